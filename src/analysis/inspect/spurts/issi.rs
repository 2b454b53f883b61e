//! A spurt on the ISSI, where every packet says which spurt it is of, and whose.

use std::io;
use std::time::Duration;

use codecs::{Codec, Frame};
use gateway_config::Suid;
use lmr_wire::p25::encryption::{EncryptionDetector, Finding};
use lmr_wire::p25::payload::{FramePlace, Payload, Tsn, VoiceBlock};

use super::recorder::AudioOutput;
use super::{Draft, Heard, LONGEST_PAUSE, Numbering, Spurts};
use crate::inspect::findings::CallId;
use crate::inspect::{Time, words};

/// From a request to its voice. A sender that was told to wait asks again every 5 s.
const LONGEST_WAIT: Duration = Duration::from_secs(12);

const MOST_FRAMES_PER_PACKET: u64 = 3;

pub(super) struct IssiSpurt {
    pub(super) tsn: Tsn,
    call: Option<CallId>,
    latest: Time,
    talker: Option<Suid>,
    priority: Option<u8>,
    emergency: bool,
    losing: bool,
    secrecy: EncryptionDetector,
    /// `None` until there is voice: a request that came to nothing is no spurt.
    draft: Option<Draft>,
    /// The place of the last frame that was played, and the packets lost since.
    last_frame: Option<FramePlace>,
    lost_packets: u64,
}

impl IssiSpurt {
    pub(super) fn new(first: &Heard, tsn: Tsn) -> Self {
        let is_protected = first.context.is_protected;
        Self {
            tsn,
            call: first.context.call,
            latest: first.time,
            talker: None,
            priority: None,
            emergency: false,
            losing: false,
            secrecy: if is_protected {
                EncryptionDetector::in_protected_call()
            } else {
                EncryptionDetector::default()
            },
            draft: None,
            last_frame: None,
            lost_packets: 0,
        }
    }

    /// Whether it has ended without an End, by the time of another packet.
    pub(super) fn is_over_at(&self, heard: &Heard) -> bool {
        let patience = if self.draft.is_some() { LONGEST_PAUSE } else { LONGEST_WAIT };
        heard.time.apart(self.latest) > patience
            || (self.call.is_some() && self.call != heard.context.call)
    }

    pub(super) fn note_loss(&mut self, packets: u64) {
        self.lost_packets += packets;
    }

    pub(super) fn take(
        &mut self,
        heard: &Heard,
        payload: &Payload,
        numbering: &mut Numbering,
        spurts: &mut Spurts,
    ) -> io::Result<()> {
        self.latest = heard.time;
        self.emergency |= payload.options.is_emergency();
        self.losing |= payload.losing;
        if let Some(word) = payload.ptt {
            self.talker = word.talker().or(self.talker);
            self.priority = self.priority.max(Some(word.transmit_priority));
        }
        if !payload.voice.is_empty() {
            let draft =
                self.draft.get_or_insert_with(|| spurts.begin(numbering, heard, Some(Codec::Imbe)));
            let frames = payload.voice.len() as u32;
            draft.add_packet(heard.time, Codec::Imbe.frame_duration() * frames);
            *draft.spurt.frames.get_or_insert(0) += u64::from(frames);
        }
        let clear = self.secrecy.sift(payload);
        self.play(&clear, &mut spurts.audio_output)
    }

    fn play(&mut self, clear: &[VoiceBlock], audio_output: &mut AudioOutput) -> io::Result<()> {
        let Some(Draft { recorder: Some(recorder), .. }) = &mut self.draft else { return Ok(()) };
        for block in clear {
            // A lost packet may have held three frames or none; the frame types tell which.
            let gap = self.last_frame.zip(block.place()).map_or(0, |(last, it)| last.gap_to(it));
            let lost = (self.lost_packets * MOST_FRAMES_PER_PACKET).min(gap.into());
            (0..lost).try_for_each(|_| recorder.play(None, audio_output))?;
            // Frames are withheld until they are known to be clear, so the gap may be yet to come.
            if lost > 0 {
                self.lost_packets = 0;
            }
            self.last_frame = block.place();
            let frame = Frame::new(Codec::Imbe, &block.imbe).ok().filter(|_| !block.is_lost());
            recorder.play(frame.as_ref(), audio_output)?;
        }
        Ok(())
    }

    pub(super) fn end(mut self, spurts: &mut Spurts) -> io::Result<()> {
        let clear = self.secrecy.finish();
        self.play(&clear, &mut spurts.audio_output)?;
        let Some(mut draft) = self.draft else { return Ok(()) };
        let spurt = &mut draft.spurt;
        (spurt.talker, spurt.priority) = (self.talker.map(words::printable), self.priority);
        (spurt.tsn, spurt.emergency, spurt.losing) =
            (Some(self.tsn.0), self.emergency, self.losing);
        if let Finding::Encrypted(algorithm) = self.secrecy.finding {
            (spurt.encrypted, spurt.algorithm) = (true, algorithm);
        }
        spurts.end(draft)
    }
}
