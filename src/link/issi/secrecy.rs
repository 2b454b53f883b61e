//! Keeps encrypted voice away from the vocoder, which would turn it into loud noise.
//!
//! Three things say whether a spurt is encrypted: the service options on every packet, the header
//! word at the start, and the encryption sync in every superframe. The last two crossed the air and
//! may be corrupt, so a header alone only makes voice wait for the sync to confirm or refute it.

use super::payload::{CLEAR, FramePlace, Payload, SyncPart, VoiceBlock};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Finding {
    #[default]
    Clear,
    /// The header named this algorithm.
    Suspect(u8),
    /// The algorithm is unknown if only the service options have said so.
    Encrypted(Option<u8>),
}

/// Follows one spurt.
#[derive(Default)]
pub(crate) struct Secrecy {
    pub(crate) finding: Finding,
    /// This superframe's message indicator is not all zero, as it is in clear voice.
    keyed: bool,
    /// A sync has said "clear", so a repeated corrupt header is old news.
    refuted: bool,
    withheld: Vec<VoiceBlock>,
}

impl Secrecy {
    /// Takes in a packet and returns the frames that are now known to be clear, in order.
    pub(crate) fn sift(&mut self, payload: &Payload) -> Vec<VoiceBlock> {
        let protected = payload.options.is_protected();
        let named = payload.header.map(|word| word.algorithm).filter(|&id| id != CLEAR);
        match (self.finding, named) {
            (Finding::Encrypted(_), _) => {}
            _ if protected => self.finding = Finding::Encrypted(named),
            (_, Some(algorithm)) if !self.refuted => self.finding = Finding::Suspect(algorithm),
            _ => {}
        }

        let mut clear = Vec::new();
        for block in &payload.voice {
            match block.sync() {
                Some(SyncPart::MessageIndicator(part)) => self.keyed |= part != [0; 3],
                Some(SyncPart::Algorithm(algorithm)) => {
                    let keyed = std::mem::take(&mut self.keyed);
                    if algorithm != CLEAR && keyed {
                        self.finding = Finding::Encrypted(Some(algorithm));
                    } else if algorithm == CLEAR && !keyed && !protected {
                        (self.finding, self.refuted) = (Finding::Clear, true);
                    }
                }
                None => {}
            }
            self.withheld.push(block.clone());
            match self.finding {
                Finding::Clear => clear.append(&mut self.withheld),
                // A whole superframe has gone by and nothing in it has said "clear".
                Finding::Suspect(algorithm) if self.withheld.len() > FramePlace::COUNT.into() => {
                    self.finding = Finding::Encrypted(Some(algorithm));
                    self.withheld.clear();
                }
                Finding::Suspect(_) => {}
                Finding::Encrypted(_) => self.withheld.clear(),
            }
        }
        clear
    }
}
