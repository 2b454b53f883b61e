//! `[[link]]`, whatever its type.

use std::path::PathBuf;

use crate::{
    BrewLink, Config, Identity, IssiLink, LinkId, McpttLink, PeiLink, SipAudioLink, SipLink,
    V24Link,
};

/// A connection to one outside system.
#[derive(Clone, Debug, PartialEq)]
pub struct Link {
    /// Its position in [`Config::links`].
    pub id: LinkId,
    /// Unique among links.
    pub name: String,
    /// Calls at once; `None` is unlimited.
    pub channels: Option<usize>,
    /// Applied to speech from this link when it is transcoded.
    pub gain_db: f32,
    /// Whether speech from this link is levelled when it is transcoded.
    pub automatic_level: bool,
    /// The protocol and its settings.
    pub kind: LinkKind,
}

impl Link {
    /// Whether it is the gateway's [own](Config::with_own_link).
    pub fn is_own(&self) -> bool {
        self.name == Config::OWN_LINK
    }
}

/// The value of a link's `type`.
#[derive(Clone, Debug, PartialEq)]
pub enum LinkKind {
    /// `mcptt`
    Mcptt(McpttLink),
    /// `p25-issi`
    Issi(IssiLink),
    /// `tetra-pei`
    Pei(PeiLink),
    /// `p25-v24`
    V24(V24Link),
    /// `tetra-brew`
    Brew(BrewLink),
    /// `sip-audio`
    SipAudio(SipAudioLink),
    /// No outside system: the gateway's [own](Config::with_own_link) link, or one that a reload has
    /// removed. No file has one.
    None,
}

impl LinkKind {
    /// The `type` as it is written in the file.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Mcptt(_) => "mcptt",
            Self::Issi(_) => "p25-issi",
            Self::Pei(_) => "tetra-pei",
            Self::V24(_) => "p25-v24",
            Self::Brew(_) => "tetra-brew",
            Self::SipAudio(_) => "sip-audio",
            Self::None => "none",
        }
    }

    /// Its addresses and SIP settings, if it speaks SIP.
    pub fn sip(&self) -> Option<&SipLink> {
        match self {
            Self::Mcptt(McpttLink { sip, .. })
            | Self::Issi(IssiLink { sip, .. })
            | Self::SipAudio(SipAudioLink { sip, .. }) => Some(sip),
            Self::Pei(_) | Self::V24(_) | Self::Brew(_) | Self::None => None,
        }
    }

    /// The same, to move the link to other addresses.
    pub fn sip_mut(&mut self) -> Option<&mut SipLink> {
        match self {
            Self::Mcptt(McpttLink { sip, .. })
            | Self::Issi(IssiLink { sip, .. })
            | Self::SipAudio(SipAudioLink { sip, .. }) => Some(sip),
            Self::Pei(_) | Self::V24(_) | Self::Brew(_) | Self::None => None,
        }
    }

    /// Whether it leads to a TETRA or P25 system.
    pub fn is_radio(&self) -> bool {
        matches!(self, Self::Issi(_) | Self::V24(_) | Self::Pei(_) | Self::Brew(_))
    }

    /// Whether somebody on this link could have that identity.
    pub fn is_home_to(&self, identity: &Identity) -> bool {
        match (self, identity) {
            // Those in our own domain are radios.
            (Self::Mcptt(link), Identity::Mcptt(uri)) => uri.host() != link.domain,
            (Self::SipAudio(_), Identity::Mcptt(_))
            | (Self::Issi(_) | Self::V24(_), Identity::P25(_))
            | (Self::Pei(_) | Self::Brew(_), Identity::Tetra(_)) => true,
            _ => false,
        }
    }

    /// Its serial port, if it has one.
    pub fn serial(&self) -> Option<&SerialPort> {
        match self {
            Self::Pei(PeiLink { serial, .. }) | Self::V24(V24Link { serial, .. }) => Some(serial),
            _ => None,
        }
    }
}

/// What every link on a serial port has. The line is always 8N1.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SerialPort {
    /// Already resolved against the folder of the configuration file.
    pub path: PathBuf,
    /// Bits a second.
    pub baud: u32,
    /// Whether RTS and CTS control the flow.
    pub rts_cts: bool,
    /// Where every byte is logged, if it is.
    pub log: Option<SerialLog>,
}

/// The file that `serial_log` asks for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SerialLog {
    /// `serial/LINK.log` under `state_dir`.
    pub path: PathBuf,
    /// The link's `type`, which the log names so that it can be read alone.
    pub link_type: &'static str,
}
