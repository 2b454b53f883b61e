//! Scripted talkers on the network in virtual time, for tests in any crate.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use codecs::{Format, Frame};
use gateway_config::{GroupId, LinkId};
use lmr_types::clock::Instant;
use lmr_types::identity::UserTable;
use lmr_types::journal::Record;

use super::clips::ANNOUNCEMENT;
use super::network::Network;
use super::{Cue, Script, format_of, talker_on};

/// The first `count` frames of a spoken clip, over and over if it is too short.
pub(crate) fn speech(format: Format, count: usize) -> Vec<Frame> {
    static CLIPS: Mutex<BTreeMap<Format, Vec<Frame>>> = Mutex::new(BTreeMap::new());
    let mut clips = CLIPS.lock().unwrap_or_else(PoisonError::into_inner);
    let clip = clips.entry(format).or_insert_with(|| ANNOUNCEMENT.frames(format));
    clip.iter().cycle().take(count).cloned().collect()
}

impl Network {
    pub fn add_peer(&mut self, link: LinkId, cues: Vec<Cue>) {
        self.add_far_end(link, |config| Script::new(config, cues));
    }

    /// For the reader of a failed test.
    pub fn print_records(&self) {
        for Record { at, kind, group, link, frames, dropped, reason, .. } in &self.records {
            println!("  {at:?} {kind:?} {group:?} {link:?} {frames:?} {dropped:?} {reason}");
        }
    }

    /// A line for a simulated peer: a radio's on a P25 link, a user's on an MCPTT link.
    pub fn cue(
        &self,
        link: LinkId,
        at: Duration,
        group: GroupId,
        call_type: &str,
        frames: usize,
    ) -> Cue {
        let (identity, format) =
            (talker_on(self.config.link(link)), format_of(self.config.link(link)));
        Cue {
            at: Instant::ZERO + at,
            group,
            call_type: self.config.call_table.named(call_type).expect("a type of the table").id,
            talker: UserTable::new(&self.config.users).talker(identity),
            frames: speech(format, frames),
        }
    }
}
