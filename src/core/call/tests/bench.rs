//! A [`CallControl`] with three obedient links, `a`, `b` and `c`, in virtual time.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use codecs::{Codec, Format, Frame};
use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_types::call::Reception;
use lmr_types::call::*;
use lmr_types::clock::{Instant, earliest};
use lmr_types::failure::LegFailure;
use lmr_types::identity::{Identity, Talker, UserTable};
use lmr_types::journal::{Kind, Record};

use crate::call::*;

pub(super) const A: LinkId = LinkId(0);
pub(super) const B: LinkId = LinkId(1);
pub(super) const C: LinkId = LinkId(2);
pub(super) const G: [GroupId; 6] =
    [GroupId(0), GroupId(1), GroupId(2), GroupId(3), GroupId(4), GroupId(5)];

pub(super) const EMERGENCY: &str = "operation-emergency";
pub(super) const SAFETY: &str = "control-safety";
pub(super) const PUBLIC: &str = "public-emergency";
pub(super) const OPERATION: &str = "operation";
pub(super) const INFORMATION: &str = "service-information";
pub(super) const TYPES: [&str; 5] = [EMERGENCY, SAFETY, PUBLIC, OPERATION, INFORMATION];

pub(super) fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// What a link does when it is told to connect.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LinkBehaviour {
    AnswersAfter(Duration),
    Fails,
    FindsNobody,
}

pub(super) struct Bench {
    pub(super) now: Instant,
    pub(super) config: Arc<Config>,
    pub(super) control: CallControl,
    pub(super) behaviour: [LinkBehaviour; 3],
    pub(super) reception: [Reception; 3],
    pub(super) orders: Vec<(Instant, Order)>,
    pub(super) records: Vec<Record>,
    pub(super) parties: BTreeMap<PartyId, GroupId>,
    /// The legs that have been told to connect and not since to let go.
    pub(super) connected: BTreeSet<(LinkId, GroupId)>,
    /// How many codec jobs have been run.
    pub(super) jobs: usize,
    /// Offers that have not been admitted.
    waiting: BTreeSet<PartyId>,
    answers: BTreeSet<(Instant, PartyId)>,
    events: VecDeque<(LinkId, GroupId, Event)>,
    out: Outbox,
    serial: u64,
}

impl Bench {
    /// `channels` are the links' limits, 0 for none. A group is its links, its call type and any
    /// further keys: `("ab", OPERATION, "zone = 'z'")`. `more` is further TOML.
    pub(super) fn new(channels: [usize; 3], groups: &[(&str, &str, &str)], more: &str) -> Self {
        let mut text = format!("{more}\n");
        for (index, (name, limit)) in ["a", "b", "c"].into_iter().zip(channels).enumerate() {
            let limit = if limit > 0 { format!("channels = {limit}") } else { String::new() };
            text += &format!(
                "[[link]]\nname = '{name}'\ntype = 'p25-issi'\nlisten = '127.0.0.1:506{index}'\n\
                 peer = '127.0.0.2'\nrfss = '01.002.abcde'\npeer_rfss = '02.002.abcde'\n{limit}\n"
            );
        }
        for (index, (links, call_type, keys)) in groups.iter().enumerate() {
            let legs: Vec<_> =
                links.chars().map(|link| format!("{link} = 'abcde002{:04x}'", index + 1)).collect();
            let legs = legs.join(", ");
            text += &format!(
                "[[group]]\nname = 'g{index}'\ncall_type = '{call_type}'\nlegs = {{ {legs} }}\n{keys}\n"
            );
        }
        let config = Arc::new(Config::parse(&text, Path::new("bench.toml")).unwrap());
        Self {
            now: Instant::ZERO,
            control: CallControl::new(config.clone(), codecs::Codecs::default()),
            config,
            behaviour: [LinkBehaviour::AnswersAfter(Duration::ZERO); 3],
            reception: [Reception::of(Format::Imbe); 3],
            orders: Vec::new(),
            records: Vec::new(),
            parties: BTreeMap::new(),
            connected: BTreeSet::new(),
            jobs: 0,
            waiting: BTreeSet::new(),
            answers: BTreeSet::new(),
            events: VecDeque::new(),
            out: Outbox::default(),
            serial: 0,
        }
    }

    pub(super) fn call_type(&self, name: &str) -> CallTypeId {
        self.config.call_table.named(name).unwrap().id
    }

    pub(super) fn talker(&self, unit: &str) -> Talker {
        UserTable::new(&self.config.users)
            .talker(Identity::P25(format!("abcde002{unit}").parse().unwrap()))
    }

    fn new_party(&mut self, link: LinkId, group: GroupId) -> PartyId {
        self.serial += 1;
        let party = PartyId { link, serial: self.serial };
        self.parties.insert(party, group);
        party
    }

    /// Offers a call, after `adjust` has had its say.
    pub(super) fn offer(
        &mut self,
        link: LinkId,
        group: GroupId,
        adjust: impl FnOnce(&mut Offer),
    ) -> PartyId {
        let party = self.new_party(link, group);
        self.waiting.insert(party);
        let (caller, is_home) =
            (Some(self.talker("000001")), self.config.group(group).home == Some(link));
        let mut offer = Offer {
            party,
            caller,
            signalled_type: None,
            is_system: false,
            is_home,
            confirm_within: None,
        };
        adjust(&mut offer);
        self.send(link, group, Event::Offered(offer));
        party
    }

    pub(super) fn call(&mut self, link: LinkId, group: GroupId) -> PartyId {
        self.offer(link, group, |_| {})
    }

    pub(super) fn call_as(&mut self, link: LinkId, group: GroupId, call_type: &str) -> PartyId {
        let signalled_type = Some(self.call_type(call_type));
        self.offer(link, group, |offer| offer.signalled_type = signalled_type)
    }

    pub(super) fn party_on(&self, link: LinkId, group: GroupId) -> PartyId {
        *self.parties.iter().find(|(party, it)| party.link == link && **it == group).unwrap().0
    }

    /// An event from a party that is still there.
    pub(super) fn from(&mut self, party: PartyId, event: Event) {
        if let Some(&group) = self.parties.get(&party) {
            self.send(party.link, group, event);
        }
    }

    pub(super) fn leave(&mut self, party: PartyId, how: Departure) {
        if let Some(group) = self.parties.remove(&party) {
            self.send(party.link, group, Event::Left { party, how });
        }
    }

    pub(super) fn hang_up(&mut self, party: PartyId) {
        self.leave(party, Departure::HungUp);
    }

    /// Asks for the floor, after `adjust` has had its say.
    pub(super) fn ask(&mut self, party: PartyId, adjust: impl FnOnce(&mut FloorRequest)) -> TalkId {
        self.serial += 1;
        let talk = TalkId { party, serial: self.serial };
        let home = self.parties.get(&party).and_then(|&group| self.config.group(group).home);
        let duplex = if home == Some(party.link) { Duplex::Half } else { Duplex::Full };
        let priority = TalkerPriority { band: None, level: 4, scale: Scale("bench") };
        let mut request = FloorRequest {
            talk,
            talker: None,
            signalled_type: None,
            priority,
            patience: QueueingCapability::Queues,
            duplex,
        };
        adjust(&mut request);
        self.from(party, Event::FloorRequested(request));
        talk
    }

    pub(super) fn press(&mut self, party: PartyId) -> TalkId {
        self.ask(party, |_| {})
    }

    pub(super) fn press_in_emergency(&mut self, party: PartyId) -> TalkId {
        let signalled_type = Some(self.call_type(EMERGENCY));
        self.ask(party, |request| request.signalled_type = signalled_type)
    }

    pub(super) fn let_go(&mut self, talk: TalkId) {
        self.from(talk.party, Event::TalkEnded { talk });
    }

    /// Speaks in real time.
    pub(super) fn say(&mut self, talk: TalkId, frames: &[Frame]) {
        for frame in frames {
            self.from(talk.party, Event::Voice { talk, frame: Some(frame.clone()) });
            self.run_for(ms(20));
        }
    }

    pub(super) fn send(&mut self, link: LinkId, group: GroupId, event: Event) {
        self.events.push_back((link, group, event));
        self.dispatch_pending();
    }

    pub(super) fn run_for(&mut self, span: Duration) {
        let end = self.now + span;
        let next = |bench: &Self| {
            earliest([bench.control.next_deadline(), bench.answers.first().map(|it| it.0)])
        };
        let mut turns_without_time_passing = 0;
        while let Some(at) = next(self).filter(|&at| at <= end) {
            turns_without_time_passing =
                if at > self.now { 0 } else { turns_without_time_passing + 1 };
            assert!(turns_without_time_passing < 100, "a deadline keeps coming due");
            self.now = self.now.max(at);
            self.control.handle_timeout(self.now, &mut self.out);
            self.dispatch_pending();
        }
        self.now = end;
    }

    /// The floor of the group's call, as an operator sees it.
    pub(super) fn floor(&self, group: GroupId) -> Option<FloorView> {
        self.control.calls().into_iter().find(|call| call.group == group).map(|call| call.floor)
    }

    pub(super) fn moderate(
        &mut self,
        group: GroupId,
        order: FloorOrder,
    ) -> Result<(), FloorRefusal> {
        let call = self.control.calls().into_iter().find(|call| call.group == group);
        let outcome = self.control.moderate(
            self.now,
            call.map_or(CallId(0), |it| it.id),
            order,
            &mut self.out,
        );
        self.dispatch_pending();
        outcome
    }

    pub(super) fn reload(&mut self, change: impl FnOnce(&mut Config)) {
        change(Arc::make_mut(&mut self.config));
        self.control.reconfigure(
            self.now,
            self.config.clone(),
            codecs::Codecs::default(),
            &mut self.out,
        );
        self.dispatch_pending();
    }

    pub(super) fn shut_down(&mut self) {
        self.control.shut_down(self.now, &mut self.out);
        self.dispatch_pending();
    }

    fn dispatch_pending(&mut self) {
        loop {
            while let Some(order) = self.out.orders.pop_front() {
                self.handle_order(&order);
                self.orders.push((self.now, order));
            }
            self.records.extend(std::iter::from_fn(|| self.out.journal.poll()));
            if let Some(mut job) = self.out.jobs.pop_front() {
                job.run();
                self.jobs += 1;
                self.control.handle_job(self.now, job, &mut self.out);
            } else if let Some((link, group, event)) = self.events.pop_front() {
                self.control.handle_event(self.now, (link, group), event, &mut self.out);
            } else if let Some((_, party)) =
                self.answers.first().copied().filter(|it| it.0 <= self.now)
            {
                self.answers.pop_first();
                self.start_listening(party);
            } else {
                return;
            }
        }
    }

    fn start_listening(&mut self, party: PartyId) {
        if let Some(&group) = self.parties.get(&party) {
            let reception = Some(self.reception[party.link.0]);
            self.events.push_back((party.link, group, Event::Listening { party, reception }));
        }
    }

    fn handle_order(&mut self, &Order { link, group, ref command }: &Order) {
        let on_leg = |(party, it): (&PartyId, &GroupId)| {
            (party.link == link && *it == group).then_some(*party)
        };
        let present: Vec<_> = self.parties.iter().filter_map(on_leg).collect();
        match *command {
            Command::Line(_) => panic!("{command:?} on a group"),
            Command::Admit { party, .. } => {
                self.waiting.remove(&party);
                self.start_listening(party);
            }
            Command::Connect(_) => {
                self.connected.insert((link, group));
                let in_use = self.connected.iter().filter(|(it, _)| *it == link).count();
                assert!(
                    in_use <= self.config.link(link).channels.unwrap_or(usize::MAX),
                    "{link:?} is over-subscribed"
                );
                if present.is_empty() {
                    self.dial(link, group);
                }
            }
            // Link `a` keeps its sessions through a suspension; the others are radios.
            Command::Suspend => {
                self.connected.remove(&(link, group));
                for party in
                    present.into_iter().filter(|party| link != A && !self.waiting.contains(party))
                {
                    self.parties.remove(&party);
                    self.events.push_back((
                        link,
                        group,
                        Event::Left { party, how: Departure::Suspended },
                    ));
                }
            }
            Command::Release(_) => {
                self.connected.remove(&(link, group));
                self.parties.retain(|party, _| !present.contains(party));
            }
            Command::Wait { .. }
            | Command::CallTypeChanged(_)
            | Command::Floor { .. }
            | Command::ShareFloor { .. }
            | Command::Play { .. } => {}
        }
    }

    fn dial(&mut self, link: LinkId, group: GroupId) {
        if self.behaviour[link.0] == LinkBehaviour::FindsNobody {
            return self.events.push_back((
                link,
                group,
                Event::Unreachable { why: LegFailure::NotAttempted("nobody".to_owned()) },
            ));
        }
        let party = self.new_party(link, group);
        self.events.push_back((link, group, Event::Inviting { party, who: None }));
        if let LinkBehaviour::AnswersAfter(delay) = self.behaviour[link.0] {
            self.answers.insert((self.now + delay, party));
        } else {
            self.parties.remove(&party);
            self.events.push_back((
                link,
                group,
                Event::Left {
                    party,
                    how: Departure::Failed(LegFailure::Signalling("503".to_owned())),
                },
            ));
        }
    }

    /// The group's call by its own log: its type, and whether it runs rather than waits.
    pub(super) fn state(&self, group: GroupId) -> Option<(&str, bool)> {
        let mut about_calls = self.records.iter().rev().filter(|it| it.group == Some(group));
        let (_, call_type) = about_calls.clone().next()?.call?;
        let runs = about_calls.find_map(|record| match record.kind {
            Kind::CallStarted | Kind::CallResumed => Some(Some(true)),
            Kind::CallQueued | Kind::CallStopped => Some(Some(false)),
            Kind::CallEnded => Some(None),
            _ => None,
        })??;
        Some((&self.config.call_table[call_type].name, runs))
    }

    pub(super) fn runs(&self, group: GroupId) -> bool {
        self.state(group).is_some_and(|(_, runs)| runs)
    }

    pub(super) fn waits(&self, group: GroupId) -> bool {
        self.state(group).is_some_and(|(_, runs)| !runs)
    }

    pub(super) fn logged(&self, kind: Kind) -> Vec<&Record> {
        self.records.iter().filter(|record| record.kind == kind).collect()
    }

    pub(super) fn commands(
        &self,
        link: LinkId,
        group: GroupId,
    ) -> impl DoubleEndedIterator<Item = (Instant, &Command)> {
        let orders = self.orders.iter().filter(move |(_, it)| (it.link, it.group) == (link, group));
        orders.map(|(at, order)| (*at, &order.command))
    }

    pub(super) fn released(&self, link: LinkId, group: GroupId) -> Option<ReleaseCause> {
        self.commands(link, group)
            .rev()
            .find_map(|(_, it)| if let Command::Release(cause) = it { Some(*cause) } else { None })
    }

    pub(super) fn floor_responses(&self, of: TalkId) -> Vec<FloorResponse> {
        let floor_responses = self.orders.iter().filter_map(|(_, order)| match order.command {
            Command::Floor { talk, floor_response } if talk == of => Some(floor_response),
            _ => None,
        });
        floor_responses.collect()
    }

    /// The frames played on a leg, each with its time.
    pub(super) fn played(&self, link: LinkId, group: GroupId) -> Vec<(Instant, Frame)> {
        let frames = self.commands(link, group).filter_map(|(at, command)| match command {
            Command::Play { playback: Playback::Voice(frame), .. } => Some((at, frame.clone()?)),
            _ => None,
        });
        frames.collect()
    }

    pub(super) fn heard(&self, link: LinkId, group: GroupId) -> Vec<Frame> {
        self.played(link, group).into_iter().map(|(_, frame)| frame).collect()
    }

    /// The spurts that a leg has been told of, as they were at their start or last update.
    pub(super) fn spurts(&self, link: LinkId, group: GroupId) -> Vec<SpurtInfo> {
        let spurts = self.commands(link, group).filter_map(|(_, command)| match command {
            Command::Play { playback: Playback::Start(it) | Playback::Update(it), .. } => {
                Some((it.id, it.clone()))
            }
            _ => None,
        });
        spurts.collect::<BTreeMap<_, _>>().into_values().collect()
    }
}

/// Frames of a loud steady vowel, each told from the others by its lowest bits.
pub(super) fn words(numbers: std::ops::Range<u16>) -> Vec<Frame> {
    let frame = |number: u16| {
        let mut bits = [0xcd, 0x3d, 0xd8, 0x96, 0x17, 0xb1, 0x00, 0x04, 0, 0, 0xf9];
        bits[8..10].copy_from_slice(&number.to_be_bytes());
        Frame::new(Codec::Imbe, &bits).unwrap()
    };
    numbers.map(frame).collect()
}
