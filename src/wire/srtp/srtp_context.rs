//! The keys of one media port.

use bytes::Bytes;
use lmr_types::net::Packet;

use super::cipher::Sealer;
use super::{Crypto, MasterKey, Opener, SrtpError};

/// Two seconds of voice: enough for an answer that had to be sent three times.
const MOST_EARLY: usize = 100;

pub struct SrtpContext {
    /// It lasts as long as the port, so no packet index is ever used twice under it.
    ours: Crypto,
    sealer: Sealer,
    theirs: Option<Opener>,
    /// Packets under the key before are still on their way when a new one comes.
    former: Option<Opener>,
    /// What has overtaken the answer that holds the peer's key.
    early: Vec<Packet>,
}

impl SrtpContext {
    pub fn new(key: MasterKey) -> Result<Self, SrtpError> {
        let (ours, sealer) = (Crypto { tag: 1, key }, Sealer::new(&key)?);
        Ok(Self { ours, sealer, theirs: None, former: None, early: Vec::new() })
    }

    /// The line for our offer or answer.
    pub fn attribute(&self) -> String {
        self.ours.attribute()
    }

    /// Takes the peer's key, and returns the packets that were waiting for it. A key that is only
    /// repeated keeps its replay windows.
    pub fn agree(&mut self, Crypto { tag, key }: Crypto) -> Result<Vec<Packet>, SrtpError> {
        self.ours.tag = tag;
        if self.theirs.as_ref().is_none_or(|it| it.key != key) {
            let known = self.former.take_if(|it| it.key == key);
            self.former = self.theirs.replace(known.map_or_else(|| Opener::new(key), Ok)?);
        }
        Ok(std::mem::take(&mut self.early))
    }

    pub fn seal(&mut self, payload: &[u8]) -> Result<Bytes, SrtpError> {
        self.sealer.seal(payload)
    }

    /// The payload in the clear; `None` if the packet is kept until there is a key.
    pub fn open(&mut self, packet: &Packet) -> Result<Option<Bytes>, SrtpError> {
        let Some(theirs) = &mut self.theirs else {
            if self.early.len() == MOST_EARLY {
                return Err(SrtpError::NoKey);
            }
            self.early.push(packet.clone());
            return Ok(None);
        };
        let by_former =
            |error| self.former.as_mut().and_then(|it| it.open(&packet.payload).ok()).ok_or(error);
        theirs.open(&packet.payload).or_else(by_former).map(Some)
    }
}
