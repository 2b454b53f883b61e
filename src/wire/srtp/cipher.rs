//! Protecting and checking the packets of one direction.

use std::collections::BTreeSet;

use bytes::Bytes;
use rtc_srtp::context::Context;
use rtc_srtp::crypto::providers::RingCrypto;
use rtc_srtp::option::{srtcp_replay_protection, srtp_replay_protection};
use rtc_srtp::protection_profile::ProtectionProfile;

use super::MasterKey;
use crate::rtp::is_rtcp;

/// How late a packet may be, in packets: 2.5 s of voice, far more than reordering waits for.
const REPLAY_WINDOW: usize = 128;

/// Each source has a replay window, which can never be forgotten while its key is in use.
const MOST_SOURCES: usize = 1024;

#[derive(Debug, thiserror::Error)]
pub enum SrtpError {
    #[error("{0}")]
    Cipher(String),
    #[error("more than {MOST_SOURCES} sources under one key")]
    TooManySources,
    #[error("the peer has not given its key")]
    NoKey,
}

fn failed(error: impl ToString) -> SrtpError {
    SrtpError::Cipher(error.to_string())
}

fn context(master: &MasterKey) -> Result<Context, SrtpError> {
    let (key, salt) = master.key_and_salt();
    let (rtp, rtcp) =
        (srtp_replay_protection(REPLAY_WINDOW), srtcp_replay_protection(REPLAY_WINDOW));
    let profile = ProtectionProfile::Aes128CmHmacSha1_80;
    Context::new(key, salt, profile, Some(rtp), Some(rtcp), &RingCrypto).map_err(failed)
}

pub(super) struct Sealer(Context);

impl Sealer {
    pub(super) fn new(key: &MasterKey) -> Result<Self, SrtpError> {
        context(key).map(Self)
    }

    pub(super) fn seal(&mut self, packet: &[u8]) -> Result<Bytes, SrtpError> {
        let sealed =
            if is_rtcp(packet) { self.0.encrypt_rtcp(packet) } else { self.0.encrypt_rtp(packet) };
        sealed.map(Bytes::from).map_err(failed)
    }
}

pub struct Opener {
    pub key: MasterKey,
    context: Context,
    sources: BTreeSet<[u8; 4]>,
}

impl Opener {
    pub fn new(key: MasterKey) -> Result<Self, SrtpError> {
        Ok(Self { key, context: context(&key)?, sources: BTreeSet::new() })
    }

    /// The packet in the clear, if it is authentic and has not come before.
    pub fn open(&mut self, packet: &[u8]) -> Result<Bytes, SrtpError> {
        let is_rtcp = is_rtcp(packet);
        let source = packet.get(if is_rtcp { 4 } else { 8 }..).and_then(<[u8]>::first_chunk);
        let source = *source.ok_or_else(|| failed("it is too short"))?;
        if self.sources.len() >= MOST_SOURCES && !self.sources.contains(&source) {
            return Err(SrtpError::TooManySources);
        }
        let opened = if is_rtcp {
            self.context.decrypt_rtcp(packet)
        } else {
            self.context.decrypt_rtp(packet)
        };
        let opened = opened.map_err(failed)?;
        self.sources.insert(source);
        Ok(opened.freeze())
    }
}
