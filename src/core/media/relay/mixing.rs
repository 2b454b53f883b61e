//! Several talkers at once.
//!
//! The first talker's spurt continues as the mix, so its listeners hear no break. Each later talker
//! is mixed into it, and their own spurt goes only to the group's home. For the home a spurt is a
//! floor request, so it is never sent a mix.

use lmr_types::call::{Playback, SpurtId};
use lmr_types::clock::Instant;

use super::{Listener, Output, Relay, find};
use crate::media::cursor::PlayoutCursor;
use crate::media::mix::Voice;
use crate::media::mix_frame::Source;
use crate::media::spurt::Spurt;

impl Relay {
    /// Mixes a spurt, which only the home has heard so far, into the one that carries `beside`.
    pub(crate) fn mix_in(&mut self, id: SpurtId, beside: SpurtId, now: Instant) {
        let Some(host) = self.spurts.iter_mut().position(|it| it.carries(beside)) else { return };
        let Some(voice) = find(&mut self.spurts, id).map(Spurt::start_mixing_in) else { return };
        self.spurts[host].add_voice(voice, now);
        for listener in self.listeners.iter_mut().filter(|listener| !listener.is_home) {
            listener.cursors.retain(|cursor| cursor.spurt != id);
        }
    }

    /// Ends one talker's speech at once. What has been mixed with that of others is still played.
    pub(crate) fn cut_voice(&mut self, id: SpurtId, why: &str) {
        if let Some(voice) = self.voice(id) {
            voice.cut();
        }
        if find(&mut self.spurts, id).is_some_and(|spurt| spurt.mix.is_none()) {
            self.cut(|spurt| spurt.id == id, why);
        }
    }

    pub(crate) fn is_mixed(&mut self, id: SpurtId) -> bool {
        self.voice(id).is_some()
    }

    pub(super) fn voice(&mut self, id: SpurtId) -> Option<&mut Voice> {
        self.spurts.iter_mut().find_map(|spurt| spurt.mix.as_mut()?.voice(id))
    }

    /// Makes every mix work out again who hears whom.
    pub(super) fn note_change(&mut self) {
        self.spurts.iter_mut().flat_map(|spurt| &mut spurt.mix).for_each(|mix| mix.note_change());
    }

    /// Makes the mix frames that are due. Listeners come and go between two mix frames, as talkers
    /// do.
    pub(super) fn advance_mixes(&mut self, now: Instant) {
        for spurt in &mut self.spurts {
            while let Some(mix) = &mut spurt.mix {
                if mix.take_change() {
                    spurt.ended = mix.is_empty();
                    self.outputs.extend(self.listeners.iter_mut().flat_map(|it| it.follow(spurt)));
                } else if let Some(mix_frame) = mix.next_frame(now) {
                    spurt.append(mix_frame, now);
                } else {
                    break;
                }
            }
        }
    }

    /// Whether a listener's own talker is on, on a link that cannot hear meanwhile. Whatever it was
    /// being played is then ended, and the rest held.
    pub(super) fn hold_while_keyed(&mut self, index: usize) -> bool {
        let Listener { party: Some(party), is_home: false, cursors, .. } =
            &mut self.listeners[index]
        else {
            return false;
        };
        let is_keyed = self
            .spurts
            .iter()
            .flat_map(|it| &it.mix)
            .any(|mix| mix.is_transmitting_half_duplex(*party));
        if let Some(position) =
            cursors.iter().position(|cursor| cursor.started).filter(|_| is_keyed)
            && let Some(spurt) = find(&mut self.spurts, cursors[position].spurt)
            && !cursors[position].is_over(spurt)
        {
            let rest = cursors[position].split_off(spurt);
            cursors.insert(position + 1, rest);
        }
        is_keyed
    }
}

impl Listener {
    /// Keeps the listener's cursor on a mix open while another talker is in it. Returns the update
    /// to send to the listener, if any.
    fn follow(&mut self, spurt: &Spurt) -> Option<Output> {
        let (id, mix) = (spurt.info.id, spurt.mix.as_ref().filter(|_| !spurt.ended)?);
        let is_heard = |it: &Source| self.is_not(it.party) && (!self.is_home || it.spurt == id);
        let info = mix.info(id, is_heard);
        let open = self.cursors.iter_mut().find(|it| it.spurt == id && it.until.is_none());
        match (open, info) {
            (None, None) => {}
            (None, Some(info)) => self.cursors.push(PlayoutCursor::with_info(spurt, info)),
            (Some(cursor), None) => cursor.until = Some(spurt.end()),
            (Some(cursor), Some(info)) => {
                let is_changed = std::mem::replace(&mut cursor.info, info.clone()) != info;
                let party = self.party.filter(|_| is_changed && cursor.started)?;
                return Some(Output::Play(party, Playback::Update(info)));
            }
        }
        None
    }
}
