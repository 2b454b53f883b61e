//! `type = "tetra-pei"`

use std::net::SocketAddr;
use std::time::Duration;

use crate::{GroupId, Selector, SerialPort, Ssi};

/// A TETRA radio on a serial port.
#[derive(Clone, Debug, PartialEq)]
pub struct PeiLink {
    /// The port that it is on.
    pub serial: SerialPort,
    /// How speech gets to and from its accessory connector.
    pub audio: RadioAudio,
    /// Applied to speech on its way to the radio.
    pub transmit_gain_db: f32,
    /// How long the radio needs after a grant before it takes speech.
    pub transmit_delay: Duration,
    /// The commands that set the radio up, each of printable ASCII and without its line end.
    pub init: Vec<String>,
    /// The radio's own identity, for one that does not tell it.
    pub identity: Option<Ssi>,
    /// Selected while there is no call; `None` is the link's first group.
    pub standby_group: Option<GroupId>,
    /// Whom an individual call to this radio rings; `None` leaves such calls unanswered.
    pub individual_calls_to: Option<Selector>,
    /// Whether selecting a group also names the link's other groups for scanning.
    pub scan: bool,
    /// Whether the radio is asked to encrypt texts end to end.
    pub encrypt_texts: bool,
    /// A call that a radio began ends after this long without a talker.
    pub hang_time: Duration,
    /// How long an emergency in which nobody has spoken yet is kept up.
    pub answer_time: Duration,
    /// A transmission is ended after this long, in case its end indication was lost.
    pub max_talk: Duration,
    /// A signal below this many dBm raises an alarm.
    pub weak_signal_dbm: i16,
}

/// The value of `audio`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum RadioAudio {
    /// `alsa`: a sound card, by its ALSA name.
    Alsa(String),
    /// `rtp`: G.711 A-law to and from an audio adapter.
    Rtp {
        /// Our address.
        listen: SocketAddr,
        /// The adapter's.
        peer: SocketAddr,
    },
}
