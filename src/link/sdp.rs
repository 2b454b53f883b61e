//! Session descriptions (RFC 8866), as far as every link needs them.

use std::net::{IpAddr, SocketAddr};

use gateway_config::SipLink;

use crate::media::PayloadType;
use crate::sip::{Message, Part, Status};

pub(super) const CONTENT_TYPE: &str = "application/sdp";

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
    pub(super) fn of(message: &Message) -> Result<Option<Self>, SdpError> {
        let parsed = message.part(CONTENT_TYPE).map(sdp_types::Session::parse).transpose();
        Ok(parsed.map_err(|error| SdpError::Malformed(error.to_string()))?.map(Self))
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

    pub(super) fn describe(&mut self, name: &str, ip: IpAddr, streams: String) -> Part {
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
