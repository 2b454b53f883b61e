//! The real call core between ideal links: everyone answers at once, and no time passes.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use codecs::{Codecs, Format};
use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_core::call::{CallControl, Core, Order, Outbox};
use lmr_types::call::{
    Command, Departure, Duplex, Event, FloorRequest, FloorResponse, Offer, PartyId, Playback,
    QueueingCapability, Reception, Scale, TalkId, TalkerPriority,
};
use lmr_types::clock::Instant;
use lmr_types::journal::Record;

pub(super) struct DryRun {
    config: Arc<Config>,
    switch: CallControl,
    parties: BTreeSet<(GroupId, PartyId)>,
    events: VecDeque<(GroupId, PartyId, Event)>,
    serial: u64,
}

/// Someone who has called a group and is pressing the talk button.
#[derive(Clone, Copy)]
pub(super) struct Caller {
    group: GroupId,
    talk: TalkId,
}

impl DryRun {
    pub(super) fn new(config: Arc<Config>) -> Self {
        let switch = CallControl::new(config.clone(), Codecs::default());
        Self { config, switch, parties: BTreeSet::new(), events: VecDeque::new(), serial: 0 }
    }

    /// Calls from the group's home, where a talker needs nobody's leave, or else its first leg.
    pub(super) fn call(&mut self, group: GroupId, signalled_type: Option<CallTypeId>) -> Caller {
        let settings = self.config.group(group);
        let (is_home, link) =
            (settings.home.is_some(), settings.home.unwrap_or(settings.legs[0].link));
        let party = self.join(group, link);
        let offer = Offer {
            party,
            caller: None,
            signalled_type,
            is_system: false,
            is_home,
            confirm_within: None,
        };
        let talk = TalkId { party, serial: 0 };
        let priority = TalkerPriority { band: None, level: 0, scale: Scale("rehearsal") };
        let request = FloorRequest {
            talk,
            talker: None,
            signalled_type,
            priority,
            patience: QueueingCapability::StaysKeyed,
            duplex: Duplex::Half,
        };
        let events = [Event::Offered(offer), Event::FloorRequested(request)];
        self.events.extend(events.map(|event| (group, party, event)));
        Caller { group, talk }
    }

    pub(super) fn hang_up(&mut self, Caller { group, talk }: Caller) {
        let left = Event::Left { party: talk.party, how: Departure::HungUp };
        self.events.extend([Event::TalkEnded { talk }, left].map(|it| (group, talk.party, it)));
    }

    /// Runs until nothing more happens, and gives what the core decided.
    pub(super) fn settle(&mut self) -> Vec<Record> {
        let mut out = Outbox::default();
        while let Some((group, party, event)) = self.events.pop_front() {
            self.switch.handle_event(Instant::ZERO, (party.link, group), event, &mut out);
            out.orders.drain(..).for_each(|order| self.obey(order));
        }
        std::iter::from_fn(|| out.journal.poll()).collect()
    }

    fn obey(&mut self, Order { link, group, command }: Order) {
        let listening =
            |party| Event::Listening { party, reception: Some(Reception::of(Format::Pcma)) };
        let is_on_leg = |it: &(GroupId, PartyId)| it.0 == group && it.1.link == link;
        match command {
            Command::Admit { party, .. } => self.events.push_back((group, party, listening(party))),
            Command::Connect(_) if !self.parties.iter().any(is_on_leg) => {
                let party = self.join(group, link);
                let events = [Event::Inviting { party, who: None }, listening(party)];
                self.events.extend(events.map(|event| (group, party, event)));
            }
            Command::Play { party, playback: Playback::Start(spurt) }
                if self.config.group(group).home == Some(link) =>
            {
                let granted = Event::HomeAnswered {
                    party,
                    spurt: spurt.id,
                    floor_response: FloorResponse::Granted,
                };
                self.events.push_back((group, party, granted));
            }
            Command::Release(_) => self.parties.retain(|it| !is_on_leg(it)),
            _ => {}
        }
    }

    fn join(&mut self, group: GroupId, link: LinkId) -> PartyId {
        self.serial += 1;
        let party = PartyId { link, serial: self.serial };
        self.parties.insert((group, party));
        party
    }
}
