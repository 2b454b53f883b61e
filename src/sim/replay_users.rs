//! The people behind a simulated peer in a replay. They answer every call and let everyone talk,
//! and do nothing else unless they are directed to.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use codecs::Frame;
use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_core::call::{Core, Outbox};
use lmr_types::call::{
    CallInfo, Command, Event, FloorResponse, Gate, PartyId, Playback, ReleaseCause, ShortMessage,
    SpurtId,
};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;

use super::auto_answer::{AutoAnswer, order};

/// How long a direction waits for a call or for the floor before it is passed over.
const PATIENCE: Duration = Duration::from_secs(1);

pub enum Direction {
    Call {
        call_type: CallTypeId,
        caller: Option<Talker>,
    },
    Rerank(CallTypeId),
    /// Given again, it only names the talker.
    Press {
        talker: Option<Talker>,
        emergency: bool,
    },
    Say(Frame),
    LetGo,
    HangUp,
}

struct Talk {
    to: PartyId,
    spurt: SpurtId,
    granted: bool,
}

/// The directions for one group, carried out in order.
#[derive(Default)]
struct Part {
    directions: VecDeque<(Instant, Direction)>,
    /// The first of them has placed a call in order to talk in it.
    is_calling: bool,
    talk: Option<Talk>,
}

pub struct ReplayUsers {
    auto_answer: AutoAnswer,
    parts: BTreeMap<GroupId, Part>,
}

impl ReplayUsers {
    pub fn new(config: Arc<Config>) -> Self {
        Self { auto_answer: AutoAnswer::new(config), parts: BTreeMap::new() }
    }

    pub fn direct(&mut self, now: Instant, group: GroupId, direction: Direction) {
        self.parts.entry(group).or_default().directions.push_back((now, direction));
    }
}

impl Part {
    /// Returns whether the direction could be carried out.
    fn carry_out(
        &mut self,
        direction: &Direction,
        group: GroupId,
        auto_answer: &mut AutoAnswer,
        out: &mut Outbox,
    ) -> bool {
        let call = |call_type, caller: &Option<Talker>, has_talker| CallInfo {
            call_type,
            caller: caller.clone(),
            has_talker,
        };
        let mut play = |party, playback| order(out, group, Command::Play { party, playback });
        match (direction, &self.talk) {
            (Direction::Call { call_type, caller }, _) => {
                order(out, group, Command::Connect(call(*call_type, caller, false)))
            }
            (Direction::Rerank(call_type), _) => {
                order(out, group, Command::CallTypeChanged(call(*call_type, &None, false)))
            }
            (Direction::Press { talker, emergency }, Some(talk)) => {
                play(
                    talk.to,
                    Playback::Update(AutoAnswer::spurt(talk.spurt, talker.clone(), *emergency)),
                );
            }
            (Direction::Press { talker, emergency }, None) => {
                let table = &auto_answer.config.call_table;
                let call = call(
                    if *emergency { table.emergency().id } else { table.everyday().id },
                    talker,
                    true,
                );
                let Some(to) = auto_answer.listener(group) else {
                    if !std::mem::replace(&mut self.is_calling, true) {
                        order(out, group, Command::Connect(call));
                    }
                    return false;
                };
                if *emergency {
                    order(out, group, Command::CallTypeChanged(call));
                }
                let spurt = auto_answer.press(group, to, talker.clone(), *emergency, out);
                self.talk = Some(Talk { to, spurt, granted: !auto_answer.must_ask(group) });
            }
            (Direction::Say(_), Some(Talk { granted: false, .. })) => return false,
            (Direction::Say(frame), Some(talk)) => {
                play(talk.to, Playback::Voice(Some(frame.clone())))
            }
            (Direction::LetGo, Some(talk)) => {
                play(talk.to, Playback::End);
                self.talk = None;
            }
            (Direction::Say(_) | Direction::LetGo, None) => {}
            (Direction::HangUp, _) => {
                auto_answer.hang_up(group, ReleaseCause::CallerLeft, out);
                self.talk = None;
            }
        }
        true
    }
}

impl Core for ReplayUsers {
    fn handle_event(
        &mut self,
        now: Instant,
        (_, group): (LinkId, GroupId),
        event: Event,
        out: &mut Outbox,
    ) {
        self.auto_answer.oblige(group, &event, out);
        if let Some(part) = self.parts.get_mut(&group) {
            match (event, &mut part.talk) {
                (Event::Left { party, .. }, talk) => _ = talk.take_if(|talk| talk.to == party),
                (Event::HomeAnswered { floor_response, .. }, Some(talk)) => {
                    talk.granted = floor_response == FloorResponse::Granted
                }
                (Event::Gated { gate, .. }, Some(talk)) => talk.granted = gate == Gate::Open,
                _ => {}
            }
        }
        self.handle_timeout(now, out);
    }

    fn accept_individual_message(
        &mut self,
        _: Instant,
        _: &Talker,
        _: &ShortMessage,
        _: &mut Outbox,
    ) -> bool {
        true
    }

    fn handle_timeout(&mut self, now: Instant, out: &mut Outbox) {
        for (&group, part) in &mut self.parts {
            while let Some((given, direction)) = part.directions.pop_front() {
                if !part.carry_out(&direction, group, &mut self.auto_answer, out)
                    && now < given + PATIENCE
                {
                    part.directions.push_front((given, direction));
                    break;
                }
                part.is_calling = false;
            }
        }
        self.parts.retain(|_, part| part.talk.is_some() || !part.directions.is_empty());
    }

    fn next_deadline(&self) -> Option<Instant> {
        self.parts.values().filter_map(|part| Some(part.directions.front()?.0 + PATIENCE)).min()
    }

    fn shut_down(&mut self, _now: Instant, out: &mut Outbox) {
        self.auto_answer.hang_up_all(out);
    }
}
