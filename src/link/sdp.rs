//! Session descriptions (RFC 8866), as far as every link needs them.

use std::net::{IpAddr, SocketAddr};

use gateway_config::SipLink;

use super::Io;
use crate::rtp::PayloadType;
use crate::sip::{Message, Part, Status};
use crate::srtp::{Crypto, SUITE};

pub(super) const CONTENT_TYPE: &str = "application/sdp";

const PLAIN: &str = "RTP/AVP";
const SECURE: &str = "RTP/SAVP";

#[derive(Debug, thiserror::Error)]
pub(super) enum SdpError {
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
}

impl SdpError {
    pub(super) fn status(&self) -> Status {
        if let Self::Malformed(_) = self {
            Status::BAD_REQUEST
        } else {
            Status::NOT_ACCEPTABLE_HERE
        }
    }
}

/// A peer's description.
#[derive(Clone, Debug)]
pub(super) struct Description(sdp_types::Session);

impl Description {
    /// The description in a message, if it has one.
    pub(super) fn of(message: &Message, link: &SipLink) -> Result<Option<Self>, SdpError> {
        let parsed = message.part(CONTENT_TYPE).map(sdp_types::Session::parse).transpose();
        // The parser's own words may quote a line, and a line may hold a key.
        let describe = |error: sdp_types::ParserError| match error.to_string() {
            text if text.to_ascii_lowercase().contains("inline:") => {
                "in a line with a key".to_owned()
            }
            text => text,
        };
        match parsed.map_err(|error| SdpError::Malformed(describe(error)))?.map(Self) {
            Some(it) if link.srtp && !it.streams().any(|stream| stream.is_audio(link)) => {
                Err(SdpError::NotSrtp)
            }
            description => Ok(description),
        }
    }

    pub(super) fn streams(&self) -> impl Iterator<Item = Stream<'_>> {
        self.0.medias.iter().map(|media| Stream { session: &self.0, media })
    }
}

/// One `m=` section.
#[derive(Clone, Copy)]
pub(crate) struct Stream<'a> {
    session: &'a sdp_types::Session,
    media: &'a sdp_types::Media,
}

impl<'a> Stream<'a> {
    pub(super) fn is(self, media: &str, protocol: &str) -> bool {
        self.media.media.eq_ignore_ascii_case(media)
            && self.media.proto.eq_ignore_ascii_case(protocol)
    }

    /// Whether it is audio, protected or not as the link wants it. With no port, either will do.
    pub(super) fn is_audio(self, link: &SipLink) -> bool {
        (self.is("audio", SECURE) && link.srtp)
            || (self.is("audio", PLAIN) && !(link.srtp && self.is_enabled()))
    }

    /// The peer's key for this stream, where the link needs one.
    pub(super) fn key(self, link: &SipLink) -> Result<Option<Crypto>, SdpError> {
        let key = || self.attributes("crypto").find_map(Crypto::parse).ok_or(SdpError::NoKey);
        (link.srtp && self.is_enabled()).then(key).transpose()
    }

    pub(super) fn is_enabled(self) -> bool {
        self.media.port != 0
    }

    pub(super) fn formats(self) -> impl Iterator<Item = &'a str> {
        self.media.fmt.split_ascii_whitespace()
    }

    pub(super) fn payload_types(self) -> impl Iterator<Item = PayloadType> {
        self.formats().filter_map(PayloadType::parse)
    }

    /// The values of an attribute, the stream's own before the session's; empty for a flag.
    pub(super) fn attributes(self, name: &str) -> impl Iterator<Item = &'a str> {
        let all = self.media.attributes.iter().chain(&self.session.attributes);
        all.filter(move |it| it.attribute.trim().eq_ignore_ascii_case(name))
            .map(|it| it.value.as_deref().unwrap_or_default().trim())
    }

    /// What follows the format in an `rtpmap` or `fmtp` attribute.
    pub(super) fn about(self, name: &str, format: impl ToString) -> Option<&'a str> {
        let format = format.to_string();
        self.attributes(name).find_map(|value| {
            let (subject, rest) = value.split_once([' ', '\t']).unwrap_or((value, ""));
            subject.eq_ignore_ascii_case(&format).then(|| rest.trim())
        })
    }

    /// Where to send; `None` while the peer has no port or has put the stream on hold.
    pub(super) fn destination(self, link: &SipLink) -> Result<Option<SocketAddr>, SdpError> {
        if !self.is_enabled() {
            return Ok(None);
        }
        let connection = self.media.connections.first().or(self.session.connection.as_ref());
        let text = connection.map_or("", |it| it.connection_address.trim());
        let ip: IpAddr = text.parse().map_err(|_| SdpError::NotAnAddress(text.to_owned()))?;
        let ip = ip.to_canonical();
        if ip.is_unspecified() {
            Ok(None)
        } else if link.allows(ip) && ip.is_ipv4() == link.listen.is_ipv4() {
            Ok(Some(SocketAddr::new(ip, self.media.port)))
        } else {
            Err(SdpError::NotAllowed(ip))
        }
    }

    /// Whether the peer wants to receive, and the attribute that answers its direction.
    pub(super) fn direction(self) -> (bool, &'static str) {
        let answers = [
            ("sendonly", false, "a=recvonly\r\n"),
            ("recvonly", true, "a=sendonly\r\n"),
            ("inactive", false, "a=inactive\r\n"),
        ];
        let stated = answers.into_iter().find(|(name, ..)| self.attributes(name).next().is_some());
        stated.map_or((true, ""), |(_, receives, answer)| (receives, answer))
    }

    /// The section with which an answer declines this stream (RFC 3264, section 6).
    pub(super) fn declined(self) -> String {
        let token = |text: &str| text.replace(|c: char| !c.is_ascii_graphic(), "");
        let format = token(self.formats().next().unwrap_or("0"));
        format!("m={} 0 {} {format}\r\n", token(&self.media.media), token(&self.media.proto))
    }
}

/// Writes our descriptions for one session, counting the version up when they change.
pub(super) struct Origin {
    id: u32,
    version: u32,
    last: String,
}

impl Origin {
    pub(super) fn new(rng: &mut fastrand::Rng) -> Self {
        Self { id: rng.u32(1..1 << 31), version: 0, last: String::new() }
    }

    /// `streams` are written as for plain RTP, on ports that were opened at `ip`.
    pub(super) fn describe(&mut self, name: &str, ip: IpAddr, streams: &str, io: &mut Io) -> Part {
        let streams = with_keys(streams, ip, io);
        let public = io.config.link(io.link).kind.sip().and_then(|link| link.advertise);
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
fn with_keys(streams: &str, ip: IpAddr, io: &mut Io) -> String {
    let (mut text, mut key) = (String::new(), None);
    for line in streams.split_inclusive('\n') {
        let Some(media) = line.strip_prefix("m=") else {
            text += line;
            continue;
        };
        text.extend(key.take());
        let port = media.split(' ').nth(1).and_then(|port| port.parse().ok());
        key = port
            .and_then(|port| Some(io.commons.ports.shield(SocketAddr::new(ip, port))?.attribute()));
        text += &line.replacen(PLAIN, if key.is_some() { SECURE } else { PLAIN }, 1);
    }
    text.extend(key);
    text
}

/// The `name=value` pairs of an `fmtp` attribute, with each name in lower case.
pub(super) fn parameters<'a>(
    text: &'a str,
    separators: &'a [char],
) -> impl Iterator<Item = (String, &'a str)> {
    text.split(separators).map(|parameter| {
        let (name, value) = parameter.split_once('=').unwrap_or((parameter, ""));
        (name.trim().to_ascii_lowercase(), value.trim())
    })
}
