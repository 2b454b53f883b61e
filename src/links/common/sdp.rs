//! Session descriptions (RFC 8866), as far as every link needs them.

use std::net::{IpAddr, SocketAddr};

use gateway_config::SipLink;
use lmr_sip::sdp::Direction;
use lmr_sip::{Message, Method, Part, Status};
use lmr_wire::rtp::PayloadType;
use lmr_wire::srtp::{Crypto, SUITE};

use super::LinkContext;

pub const CONTENT_TYPE: &str = lmr_sip::sdp::CONTENT_TYPE;

pub const PLAIN: &str = "RTP/AVP";
const SECURE: &str = "RTP/SAVP";

/// The same with feedback (RFC 4585). It needs nothing of an end that agrees to no `rtcp-fb`.
const PLAIN_FEEDBACK: &str = "RTP/AVPF";
const SECURE_FEEDBACK: &str = "RTP/SAVPF";

#[derive(Debug, thiserror::Error)]
pub enum SdpError {
    #[error("malformed SDP: {0}")]
    Malformed(String),
    #[error("the SDP's connection address {0:?} is not an IP address")]
    NotAnAddress(String),
    #[error("media address {0} is not allowed on this link; add it to `allow`")]
    NotAllowed(IpAddr),
    #[error("the SDP has no audio stream with {0}")]
    NoCodec(&'static str),
    #[error("this link requires SRTP, and the SDP's audio is not RTP/SAVP")]
    NotSrtp,
    #[error(
        "this link requires SRTP, and a stream has no crypto attribute with {SUITE} and one key without MKI"
    )]
    NoKey,
    #[error("the SDP's audio is SRTP, and this link does not have `srtp = true`")]
    UnwantedSrtp,
    #[error("the SDP's media is keyed by MIKEY (a=key-mgmt), which is not supported")]
    Mikey,
    #[error("the SDP's audio is keyed by DTLS, which is not supported")]
    Dtls,
}

impl SdpError {
    pub fn status(&self) -> Status {
        if let Self::Malformed(_) = self {
            Status::BAD_REQUEST
        } else {
            Status::NOT_ACCEPTABLE_HERE
        }
    }
}

/// A peer's description.
#[derive(Clone, Debug)]
pub struct Description {
    session: sdp_types::Session,
    is_offer: bool,
}

impl Description {
    /// The description in a message, if it has one.
    pub fn of(message: &Message, link: &SipLink) -> Result<Option<Self>, SdpError> {
        // The parser's own words may quote a line, and a line may hold a key.
        let malformed = |error: sdp_types::ParserError| match error.to_string() {
            text if text.to_ascii_lowercase().contains("inline:") => {
                SdpError::Malformed("in a line with a key".to_owned())
            }
            text => SdpError::Malformed(text),
        };
        let Some(session) = message.sdp().transpose().map_err(malformed)? else { return Ok(None) };
        // Our INVITEs always make the offer, so a response never does.
        let is_offer = message.method().is_some_and(|method| *method != Method::Ack);
        let description = Self { session, is_offer };
        description.check_protection(link)?;
        Ok(Some(description))
    }

    /// Fails with the cause if no audio stream is protected as the link wants it.
    fn check_protection(&self, link: &SipLink) -> Result<(), SdpError> {
        if self.streams().any(|stream| stream.is_audio(link) && stream.is_enabled()) {
            return Ok(());
        }
        match self.streams().find(|stream| stream.is_kind("audio") && stream.is_enabled()) {
            Some(audio) if audio.has("key-mgmt") && !audio.has("crypto") => Err(SdpError::Mikey),
            Some(audio) if audio.media.proto.contains("TLS") => Err(SdpError::Dtls),
            Some(_) if link.srtp => Err(SdpError::NotSrtp),
            Some(audio) if audio.is_secure() => Err(SdpError::UnwantedSrtp),
            _ => Ok(()),
        }
    }

    pub fn is_offer(&self) -> bool {
        self.is_offer
    }

    pub fn streams(&self) -> impl Iterator<Item = Stream<'_>> {
        let Self { session, is_offer } = self;
        session.medias.iter().map(move |media| Stream { session, media, is_offer: *is_offer })
    }
}

/// One `m=` section.
#[derive(Clone, Copy)]
pub struct Stream<'a> {
    session: &'a sdp_types::Session,
    media: &'a sdp_types::Media,
    is_offer: bool,
}

impl<'a> Stream<'a> {
    pub fn is(self, media: &str, protocol: &str) -> bool {
        self.is_kind(media) && self.media.proto.eq_ignore_ascii_case(protocol)
    }

    fn is_kind(self, media: &str) -> bool {
        self.media.media.eq_ignore_ascii_case(media)
    }

    fn is_secure(self) -> bool {
        self.is("audio", SECURE) || self.is("audio", SECURE_FEEDBACK)
    }

    fn has(self, attribute: &str) -> bool {
        self.attributes(attribute).next().is_some()
    }

    /// Whether it is audio, protected or not as the link wants it. With no port, either will do.
    pub fn is_audio(self, link: &SipLink) -> bool {
        let is_plain = self.is("audio", PLAIN) || self.is("audio", PLAIN_FEEDBACK);
        (self.is_secure() && link.srtp) || (is_plain && !(link.srtp && self.is_enabled()))
    }

    /// The profile of our side of this audio stream, as [`Origin::describe`] takes it.
    pub fn profile(self) -> &'static str {
        let has_feedback = self.is("audio", PLAIN_FEEDBACK) || self.is("audio", SECURE_FEEDBACK);
        if has_feedback { PLAIN_FEEDBACK } else { PLAIN }
    }

    /// The peer's key for this stream, where the link needs one.
    ///
    /// `key-mgmt` says that the media will be encrypted, whatever the profile. Taken as clear, it
    /// would be played as noise.
    pub fn key(self, link: &SipLink) -> Result<Option<Crypto>, SdpError> {
        match self.attributes("crypto").find_map(Crypto::parse).filter(|_| link.srtp) {
            _ if !self.is_enabled() => Ok(None),
            None if self.has("key-mgmt") => Err(SdpError::Mikey),
            None if link.srtp => Err(SdpError::NoKey),
            key => Ok(key),
        }
    }

    pub fn is_enabled(self) -> bool {
        self.media.port != 0
    }

    pub fn formats(self) -> impl Iterator<Item = &'a str> {
        self.media.fmt.split_ascii_whitespace()
    }

    pub fn payload_types(self) -> impl Iterator<Item = PayloadType> {
        self.formats().filter_map(PayloadType::parse)
    }

    /// The values of an attribute, the stream's own before the session's; empty for a flag.
    pub fn attributes(self, name: &str) -> impl Iterator<Item = &'a str> {
        let all = self.media.attributes.iter().chain(&self.session.attributes);
        all.filter(move |it| it.attribute.trim().eq_ignore_ascii_case(name))
            .map(|it| it.value.as_deref().unwrap_or_default().trim())
    }

    /// What follows the format in an `rtpmap` or `fmtp` attribute.
    pub fn about(self, name: &str, format: impl ToString) -> Option<&'a str> {
        let format = format.to_string();
        self.attributes(name).find_map(|value| {
            let (subject, rest) = value.split_once([' ', '\t']).unwrap_or((value, ""));
            subject.eq_ignore_ascii_case(&format).then(|| rest.trim())
        })
    }

    /// Where to send; `None` while the peer has no port or has put the stream on hold.
    pub fn destination(self, link: &SipLink) -> Result<Option<SocketAddr>, SdpError> {
        if !self.is_enabled() {
            return Ok(None);
        }
        let connection = self.media.connections.first().or(self.session.connection.as_ref());
        let text = connection.map_or("", |it| it.connection_address.trim());
        let bare = text.trim_matches(['[', ']']);
        let ip: IpAddr = bare.parse().map_err(|_| SdpError::NotAnAddress(text.to_owned()))?;
        let ip = ip.to_canonical();
        if ip.is_unspecified() {
            Ok(None)
        } else if link.allows(ip) && ip.is_ipv4() == link.listen.is_ipv4() {
            Ok(Some(SocketAddr::new(ip, self.media.port)))
        } else {
            Err(SdpError::NotAllowed(ip))
        }
    }

    /// Whether the peer wants to receive and, if this is its offer, the attribute that answers its
    /// direction. That belongs in the one answer: an offer of ours is always to send and receive.
    pub fn direction(self) -> (bool, &'static str) {
        let direction = Direction::of(self.session, self.media);
        (direction.receives(), if self.is_offer { direction.answer() } else { "" })
    }

    /// The section with which an answer declines this stream (RFC 3264, section 6).
    pub fn declined(self) -> String {
        let token = |text: &str| text.replace(|c: char| !c.is_ascii_graphic(), "");
        let format = token(self.formats().next().unwrap_or("0"));
        format!("m={} 0 {} {format}\r\n", token(&self.media.media), token(&self.media.proto))
    }

    /// The shape of our descriptions if this is the one stream that we take.
    pub fn outline(self) -> Outline {
        let streams = self.session.medias.iter().map(|media| Self { media, ..self });
        let mut others =
            streams.map(|it| (!std::ptr::eq(it.media, self.media)).then(|| it.declined()));
        let before = others.by_ref().map_while(|it| it).collect();
        Outline { before, profile: self.profile(), after: others.flatten().collect() }
    }
}

/// What a session with one audio stream keeps from the peer's description. Each of ours has to have
/// the same streams in the same order (RFC 3264, sections 6 and 8).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outline {
    /// The sections that decline the other streams.
    before: String,
    profile: &'static str,
    after: String,
}

impl Default for Outline {
    fn default() -> Self {
        Self { before: String::new(), profile: PLAIN, after: String::new() }
    }
}

impl Outline {
    /// Every `m=` section, with these payload types and attributes in that of the audio.
    pub fn sections(
        &self,
        port: u16,
        numbers: impl IntoIterator<Item = PayloadType>,
        attributes: &str,
    ) -> String {
        let Self { before, profile, after } = self;
        let numbers: String = numbers.into_iter().map(|number| format!(" {number}")).collect();
        format!("{before}m=audio {port} {profile}{numbers}\r\n{attributes}{after}")
    }
}

/// Writes our descriptions for one session, counting the version up when they change.
pub struct Origin {
    id: u32,
    version: u32,
    last: String,
}

impl Origin {
    pub fn new(rng: &mut fastrand::Rng) -> Self {
        Self { id: rng.u32(1..1 << 31), version: 0, last: String::new() }
    }

    /// `streams` are written as for plain RTP, on ports that were opened at `ip`.
    pub fn describe(
        &mut self,
        name: &str,
        ip: IpAddr,
        streams: &str,
        cx: &mut LinkContext,
    ) -> Part {
        let streams = with_keys(streams, ip, cx);
        let public = cx.config.link(cx.link).kind.sip().and_then(|link| link.advertise);
        let ip = public.map_or(ip, |address| address.ip());
        if streams != self.last {
            (self.version, self.last) = (self.version.wrapping_add(1), streams);
        }
        let Self { id, version, last: streams } = self;
        let address = format!("IN {} {ip}", if ip.is_ipv4() { "IP4" } else { "IP6" });
        let text = format!(
            "v=0\r\no=- {id} {version} {address}\r\ns={name}\r\nc={address}\r\nt=0 0\r\n{streams}"
        );
        Part::new(CONTENT_TYPE, text)
    }
}

/// Makes each section whose port is protected say so, and give the port's key.
fn with_keys(streams: &str, ip: IpAddr, cx: &mut LinkContext) -> String {
    let (mut text, mut key) = (String::new(), None);
    for line in streams.split_inclusive('\n') {
        let Some(media) = line.strip_prefix("m=") else {
            text += line;
            continue;
        };
        text.extend(key.take());
        let port = media.split(' ').nth(1).and_then(|port| port.parse().ok());
        key = port.and_then(|port| {
            Some(cx.resources.ports.srtp_context(SocketAddr::new(ip, port))?.attribute())
        });
        text += &line.replacen(PLAIN, if key.is_some() { SECURE } else { PLAIN }, 1);
    }
    text.extend(key);
    text
}

/// The `name=value` pairs of an `fmtp` attribute, with each name in lower case.
pub fn parameters<'a>(
    text: &'a str,
    separators: &'a [char],
) -> impl Iterator<Item = (String, &'a str)> {
    text.split(separators).map(|parameter| {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        (name.trim().to_ascii_lowercase(), value.trim())
    })
}
