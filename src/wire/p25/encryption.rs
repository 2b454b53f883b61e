//! Keeps encrypted voice away from the vocoder, which would turn it into loud noise.
//!
//! Three things say whether a spurt is encrypted: the service options on every packet, the header
//! word at the start, and the encryption sync in every superframe. The last two crossed the air and
//! may be corrupt, so one of them alone only makes voice wait for the next sync. The service
//! options can only show a spurt to be encrypted, never to be clear: some equipment sends the same
//! ones whatever the radio has said.

use super::payload::{CLEAR, FramePlace, HeaderWord, Payload, SyncPart, VoiceBlock};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Finding {
    #[default]
    Clear,
    /// The header, or one sync in a spurt that seemed clear, named this algorithm.
    Suspect(u8),
    /// The algorithm is unknown if only the service options or the call's set-up have said so.
    Encrypted(Option<u8>),
}

/// Follows one spurt.
#[derive(Default)]
pub struct EncryptionDetector {
    pub finding: Finding,
    /// The call was set up as encrypted, so only a sync can show a spurt to be clear.
    protected_call: bool,
    /// Something has said "clear". Until then voice waits, for one superframe at most.
    vouched: bool,
    /// This superframe's message indicator is not all zero, as it is in clear voice. Voice waits for
    /// the algorithm that follows it.
    keyed: bool,
    /// A sync has said "clear", so a repeat of a corrupt header is ignored.
    refuted: bool,
    withheld: Vec<VoiceBlock>,
}

impl EncryptionDetector {
    pub fn in_protected_call() -> Self {
        Self { protected_call: true, ..Self::default() }
    }

    /// Takes in a packet and returns the frames that are now known to be clear, in order.
    pub fn sift(&mut self, payload: &Payload) -> Vec<VoiceBlock> {
        self.weigh_words(payload);
        let mut clear = self.release();
        for block in &payload.voice {
            self.weigh_sync(block, payload.options.is_protected());
            self.withheld.push(block.clone());
            // Voice is held from a message indicator on, which comes three frames before its
            // algorithm.
            let extra = if matches!(self.finding, Finding::Suspect(_)) { 3 } else { 0 };
            if self.withheld.len() > usize::from(FramePlace::COUNT) + extra {
                self.stop_waiting();
            }
            clear.append(&mut self.release());
        }
        clear
    }

    /// The spurt is over. Returns the waiting frames, unless they may be encrypted.
    pub fn finish(&mut self) -> Vec<VoiceBlock> {
        if !self.withheld.is_empty() {
            self.stop_waiting();
        }
        self.release()
    }

    fn weigh_words(&mut self, payload: &Payload) {
        let algorithm = payload.header.map(|word| word.algorithm);
        let says_clear =
            |word: HeaderWord| word.algorithm == CLEAR && word.message_indicator == [0; 9];
        self.vouched |= payload.header.is_some_and(says_clear) && !self.protected_call;

        let named = algorithm.filter(|&id| id != CLEAR);
        match (self.finding, named) {
            (Finding::Encrypted(_), _) => {}
            _ if payload.options.is_protected() => self.finding = Finding::Encrypted(named),
            (_, Some(algorithm)) if !self.refuted => self.finding = Finding::Suspect(algorithm),
            _ => {}
        }
    }

    /// Common algorithms are one bit away from "clear", so the message indicator has to agree.
    fn weigh_sync(&mut self, block: &VoiceBlock, protected: bool) {
        match block.sync() {
            Some(SyncPart::MessageIndicator(part)) => self.keyed |= part != [0; 3],
            Some(SyncPart::Algorithm(algorithm)) => {
                let keyed = std::mem::take(&mut self.keyed);
                if algorithm != CLEAR && keyed {
                    self.finding = match self.finding {
                        Finding::Clear if self.vouched => Finding::Suspect(algorithm),
                        _ => Finding::Encrypted(Some(algorithm)),
                    };
                } else if algorithm == CLEAR && !keyed && !protected {
                    (self.finding, self.refuted, self.vouched) = (Finding::Clear, true, true);
                }
            }
            None => {}
        }
    }

    /// No sync has settled the matter, so whatever was said before stands.
    fn stop_waiting(&mut self) {
        match self.finding {
            Finding::Clear if !self.vouched && (self.protected_call || self.keyed) => {
                self.finding = Finding::Encrypted(None);
            }
            Finding::Clear => (self.vouched, self.keyed) = (true, false),
            Finding::Suspect(algorithm) => self.finding = Finding::Encrypted(Some(algorithm)),
            Finding::Encrypted(_) => {}
        }
    }

    fn release(&mut self) -> Vec<VoiceBlock> {
        match self.finding {
            Finding::Clear if self.vouched && !self.keyed => {
                return std::mem::take(&mut self.withheld);
            }
            Finding::Clear | Finding::Suspect(_) => {}
            Finding::Encrypted(_) => self.withheld.clear(),
        }
        Vec::new()
    }
}
