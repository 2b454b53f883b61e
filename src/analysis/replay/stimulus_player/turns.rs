//! The same for overs, which come with no call around them.

use codecs::Frame;
use gateway_config::{CallTypeId, GroupId, LinkId};
use lmr_sim::Direction;
use lmr_types::clock::Instant;
use lmr_types::identity::Identity;

use super::{Stimulus, StimulusPlayer, Thread};
use crate::overs::OverId;
use crate::replay::peer::Side;

/// An over in a capture, on a group of the configuration.
pub(crate) struct Turn {
    pub(crate) capture_merge: usize,
    pub link: LinkId,
    pub over: OverId,
    pub group: GroupId,
    pub from: Side,
    /// It is a peer's, and the link's own simulated people are to say it.
    pub(crate) is_acted: bool,
    pub talker: Option<Identity>,
    pub sign: Option<CallTypeId>,
}

impl StimulusPlayer {
    /// Also for more that has become known of it.
    pub(crate) fn begin_turn(&mut self, at: Instant, turn: &Turn, is_new: bool) {
        let (talker, emergency) =
            (turn.talker.clone().map(|it| self.directory.talker(it)), self.is_emergency(turn));
        let acted =
            [is_new.then(|| self.call_for(turn)), Some(Direction::Press { talker, emergency })];
        self.take_turn(at, turn, true, None, acted.into_iter().flatten().collect());
    }

    pub(crate) fn say(&mut self, at: Instant, turn: &Turn, frame: Frame) {
        self.take_turn(at, turn, true, Some(frame.clone()), vec![Direction::Say(frame)]);
    }

    pub(crate) fn end_turn(&mut self, at: Instant, turn: &Turn) {
        self.take_turn(at, turn, false, None, vec![Direction::LetGo, Direction::HangUp]);
    }

    fn is_emergency(&self, turn: &Turn) -> bool {
        turn.sign.is_some_and(|sign| self.config.call_table[sign].is_emergency())
    }

    fn call_for(&self, turn: &Turn) -> Direction {
        let caller = turn.talker.clone().map(|identity| self.directory.talker(identity));
        Direction::Call {
            call_type: turn.sign.unwrap_or(self.config.call_table.everyday().id),
            caller,
        }
    }

    /// `acted` is what the link's own people do, if it is theirs to say.
    fn take_turn(
        &mut self,
        at: Instant,
        turn: &Turn,
        goes_on: bool,
        frame: Option<Frame>,
        acted: Vec<Direction>,
    ) {
        let (leg, key) = ((turn.link, Thread::Over(turn.over)), (turn.capture_merge, turn.group));
        if turn.from == Side::Peer {
            self.groups.entry(key).or_default().peer_talked = Some((leg, at));
            let acted = acted.into_iter().filter(|_| turn.is_acted);
            return acted
                .for_each(|direction| self.direct_on(turn.link, at, turn.group, direction));
        }
        if !self.actors.contains_key(&turn.group) {
            return;
        }
        let (talks, stops) = (goes_on.then_some(None), (!goes_on).then_some(None));
        let stimulus = Stimulus {
            talks,
            stops,
            talker: turn.talker.clone(),
            emergency: self.is_emergency(turn),
        };
        let mut group = self.groups.remove(&key).unwrap_or_default();
        let was_silent = group.speech.is_none();
        let directions =
            self.follow(&mut group, turn.group, at, leg, stimulus, |_| Vec::from_iter(frame));
        let (call, hang_up) = match (was_silent, group.speech.is_none()) {
            (true, false) => (Some(self.call_for(turn)), None),
            (false, true) => (None, Some(Direction::HangUp)),
            _ => (None, None),
        };
        self.groups.insert(key, group);
        call.into_iter()
            .chain(directions)
            .chain(hang_up)
            .for_each(|it| self.direct(at, turn.group, it));
    }
}
