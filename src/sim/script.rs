//! The people behind a simulated peer. They answer every call, let everyone talk, remember what
//! they hear, and say their lines on cue.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use codecs::{Codec, Codecs, Frame};
use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_capture::Recording;
use lmr_core::call::{Core, Outbox};
use lmr_types::call::{
    CallInfo, Command, Departure, Event, FloorResponse, Gate, LineEvent, PartyId, Playback,
    ReleaseCause, ShortMessage, TalkId,
};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;
use lmr_types::journal::Kind;

use super::auto_answer::{AutoAnswer, order};

/// Between the last word and hanging up.
const AFTERTHOUGHT: Duration = Duration::from_millis(300);

/// Only what is heard this soon after the start is kept, so that a simulator can be left running.
const MEMORY: Duration = Duration::from_secs(3600);

/// Someone places a call, says something and hangs up. If stopped, they start again when they can.
#[derive(Clone)]
pub struct Cue {
    pub at: Instant,
    pub group: GroupId,
    pub call_type: CallTypeId,
    pub talker: Talker,
    pub frames: Vec<Frame>,
}

/// One spurt as it arrived.
pub struct Heard {
    pub group: GroupId,
    pub talker: Option<Talker>,
    /// `None` is a frame that was lost.
    pub frames: Vec<(Instant, Option<Frame>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    BeforeCue,
    /// There is nobody to talk to, yet or again.
    Waiting,
    /// The button is pressed and the floor is not ours.
    Asking(PartyId),
    Talking {
        to: PartyId,
        frame: usize,
        at: Instant,
    },
    HangingUp(Instant),
    Done,
}

struct Line {
    cue: Cue,
    stage: Stage,
}

pub struct Script {
    auto_answer: AutoAnswer,
    lines: Vec<Line>,
    /// Positions in `heard`.
    talks: BTreeMap<TalkId, usize>,
    pub heard: Vec<Heard>,
    pub read: Vec<(GroupId, ShortMessage)>,
    /// What came for one of them alone.
    pub letters: Vec<(Talker, ShortMessage)>,
}

impl Script {
    pub fn new(config: Arc<Config>, cues: Vec<Cue>) -> Self {
        let lines = cues.into_iter().map(|cue| Line { cue, stage: Stage::BeforeCue }).collect();
        Self {
            auto_answer: AutoAnswer::new(config),
            lines,
            talks: BTreeMap::new(),
            heard: Vec::new(),
            read: Vec::new(),
            letters: Vec::new(),
        }
    }

    /// Whether every line has been said to its end.
    pub fn is_finished(&self) -> bool {
        self.lines.iter().all(|line| line.stage == Stage::Done)
    }

    /// What was heard, each spurt at its time.
    pub fn recording(&self, codec: Codec, codecs: Codecs) -> Recording {
        let mut recording = Recording::new(codec, codecs);
        for spurt in &self.heard {
            if let Some((start, _)) = spurt.frames.first() {
                recording.add(
                    start.since(Instant::ZERO),
                    spurt.frames.iter().map(|(_, frame)| frame.as_ref()),
                );
            }
        }
        recording
    }

    /// Puts on record what the people see and hear.
    fn narrate(&self, now: Instant, group: GroupId, event: &Event, out: &mut Outbox) {
        let table = &self.auto_answer.config.call_table;
        let of_type = |signalled_type: Option<CallTypeId>| {
            &table[signalled_type.unwrap_or(table.everyday().id)].name
        };
        let (kind, talker, what) = match event {
            Event::Offered(offer) | Event::Line(LineEvent::Dialled { offer, .. }) => (
                Kind::CallStarted,
                offer.caller.as_ref(),
                format!("a call comes in as {}", of_type(offer.signalled_type)),
            ),
            Event::Upgraded { signalled_type } => (
                Kind::CallReranked,
                None,
                format!("the call is now {}", of_type(Some(*signalled_type))),
            ),
            Event::TalkEnded { talk } => {
                let Some(heard) = self.talks.get(talk).map(|&index| &self.heard[index]) else {
                    return;
                };
                (
                    Kind::TalkEnded,
                    heard.talker.as_ref(),
                    format!("heard for {} frames", heard.frames.len()),
                )
            }
            Event::ShortMessage(short_message) => (
                Kind::MessageReceived,
                short_message.from.as_ref(),
                short_message.content.to_string(),
            ),
            Event::Left { how: Departure::Failed(why), .. } => {
                (Kind::LegDown, None, format!("the call failed: {why}"))
            }
            Event::Left { how: Departure::HungUp, .. } => {
                (Kind::LegDown, None, "the call is over".to_owned())
            }
            Event::Unreachable { why } => (Kind::LegDown, None, why.to_string()),
            _ => return,
        };
        out.journal.record(now, kind, what).group(group).talker(talker);
    }

    fn set_stage(&mut self, group: GroupId, change: impl Fn(Stage) -> Option<Stage>) {
        for line in self.lines.iter_mut().filter(|line| line.cue.group == group) {
            line.stage = change(line.stage).unwrap_or(line.stage);
        }
    }

    /// Takes one step of a line, if one is due. Returns whether it did.
    fn step(&mut self, index: usize, now: Instant, out: &mut Outbox) -> bool {
        let Line { cue, stage } = &mut self.lines[index];
        let group = cue.group;
        let mut play = |party, playback| order(out, group, Command::Play { party, playback });
        *stage = match *stage {
            Stage::BeforeCue if cue.at <= now => {
                let call = CallInfo {
                    call_type: cue.call_type,
                    caller: Some(cue.talker.clone()),
                    has_talker: true,
                };
                order(out, group, Command::Connect(call.clone()));
                // The group may be in a call already, which this talker then raises.
                order(out, group, Command::CallTypeChanged(call));
                Stage::Waiting
            }
            Stage::Waiting => {
                let Some(party) = self.auto_answer.listener(group) else { return false };
                let emergency = self.auto_answer.config.call_table[cue.call_type].is_emergency();
                self.auto_answer.press(group, party, Some(cue.talker.clone()), emergency, out);
                match self.auto_answer.must_ask(group) {
                    true => Stage::Asking(party),
                    false => Stage::Talking { to: party, frame: 0, at: now },
                }
            }
            Stage::Talking { to, frame, at } if at <= now => match cue.frames.get(frame) {
                Some(next) => {
                    play(to, Playback::Voice(Some(next.clone())));
                    Stage::Talking { to, frame: frame + 1, at: at + next.codec().frame_duration() }
                }
                None => {
                    play(to, Playback::End);
                    Stage::HangingUp(now + AFTERTHOUGHT)
                }
            },
            Stage::HangingUp(at) if at <= now => {
                self.auto_answer.hang_up(group, ReleaseCause::CallerLeft, out);
                out.journal
                    .record(now, Kind::CallEnded, "has said everything, and hangs up")
                    .group(group)
                    .talker(Some(&cue.talker));
                Stage::Done
            }
            _ => return false,
        };
        true
    }
}

impl Core for Script {
    fn handle_event(
        &mut self,
        now: Instant,
        (_, group): (LinkId, GroupId),
        event: Event,
        out: &mut Outbox,
    ) {
        self.auto_answer.oblige(group, &event, out);
        self.narrate(now, group, &event, out);
        match event {
            Event::Left { party, .. } => self.set_stage(group, |stage| match stage {
                Stage::Asking(to) | Stage::Talking { to, .. } if to == party => {
                    Some(Stage::Waiting)
                }
                _ => None,
            }),
            Event::FloorRequested(request) => {
                let index = *self.talks.entry(request.talk).or_insert(self.heard.len());
                if index == self.heard.len() {
                    self.heard.push(Heard { group, talker: None, frames: Vec::new() });
                }
                self.heard[index].talker = request.talker;
            }
            Event::ShortMessage(short_message) => self.read.push((group, short_message)),
            Event::Voice { talk, frame } => {
                if let Some(&index) = self.talks.get(&talk) {
                    self.heard[index].frames.push((now, frame));
                }
            }
            Event::TalkEnded { talk } => {
                self.talks.remove(&talk);
                if self.talks.is_empty() {
                    self.heard.retain(|it| {
                        it.frames.first().is_none_or(|(at, _)| at.since(Instant::ZERO) < MEMORY)
                    });
                }
            }
            Event::HomeAnswered { party, floor_response: FloorResponse::Granted, .. }
            | Event::Gated { party, gate: Gate::Open, .. } => {
                let talking = Stage::Talking { to: party, frame: 0, at: now };
                self.set_stage(group, |stage| (stage == Stage::Asking(party)).then_some(talking));
            }
            Event::HomeAnswered { party, .. } | Event::Gated { party, .. } => {
                self.set_stage(group, |stage| {
                    matches!(stage, Stage::Talking { .. }).then_some(Stage::Asking(party))
                });
            }
            _ => {}
        }
        self.handle_timeout(now, out);
    }

    fn accept_individual_message(
        &mut self,
        now: Instant,
        to: &Talker,
        it: &ShortMessage,
        out: &mut Outbox,
    ) -> bool {
        let what = format_args!("{} for {to}", it.content);
        out.journal.record(now, Kind::MessageReceived, what).talker(it.from.as_ref());
        if now.since(Instant::ZERO) < MEMORY {
            self.letters.push((to.clone(), it.clone()));
        }
        true
    }

    fn handle_timeout(&mut self, now: Instant, out: &mut Outbox) {
        for index in 0..self.lines.len() {
            while self.step(index, now, out) {}
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        let due = |line: &Line| match line.stage {
            Stage::BeforeCue => Some(line.cue.at),
            Stage::Talking { at, .. } | Stage::HangingUp(at) => Some(at),
            Stage::Waiting | Stage::Asking(_) | Stage::Done => None,
        };
        self.lines.iter().filter_map(due).min()
    }

    fn shut_down(&mut self, _now: Instant, out: &mut Outbox) {
        self.auto_answer.hang_up_all(out);
    }
}
