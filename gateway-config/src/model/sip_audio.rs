//! `type = "sip-audio"`

use std::time::Duration;

use crate::{SipLink, SipUri};

/// Plain SIP and RTP, to a switch, a console or a radio-over-IP box.
#[derive(Clone, Debug, PartialEq)]
pub struct SipAudioLink {
    /// Addresses and SIP settings.
    pub sip: SipLink,
    /// Our address of record.
    pub identity: SipUri,
    /// The lifetime that we ask for in a registration; `None` is not to register.
    pub register: Option<Duration>,
    /// When we call the peer. Its calls are always answered.
    pub dial: Dial,
    /// What we offer and accept, the preferred one first.
    pub codecs: Vec<AudioCodec>,
    /// How each end learns that the other is talking.
    pub keying: Keying,
    /// Keying by voice: the level, in dBov, above which sound is speech.
    pub voice_threshold_db: f32,
    /// Keying by voice: the longest pause within one transmission.
    pub voice_hang: Duration,
    /// Keying by event: the RFC 4733 events that begin and end a transmission.
    pub key_events: (u8, u8),
    /// A call that the peer's talker began ends after this long without a talker.
    pub hang_time: Duration,
}

/// The value of `dial`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dial {
    /// `on-demand`: for each call of a group.
    OnDemand,
    /// `always`: at the start, and again whenever the line drops.
    Always,
    /// `never`
    Never,
}

/// A value in `codecs`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AudioCodec {
    /// `amr-wb`
    AmrWb,
    /// `pcma`
    Pcma,
    /// `pcmu`
    Pcmu,
}

/// The value of `keying`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keying {
    /// `voice`
    Voice,
    /// `events`
    Events,
}
