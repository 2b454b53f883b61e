//! What all simulated people do: answer every call, and let everyone talk.

use std::collections::BTreeSet;
use std::sync::Arc;

use gateway_config::{Config, GroupId};
use lmr_core::call::{Order, Outbox};
use lmr_types::call::{
    CallId, CallInfo, Command, Departure, Event, FloorResponse, LineEvent, PartyId, Playback,
    ReleaseCause, Scale, SpurtId, SpurtInfo, TalkId, TalkerPriority,
};
use lmr_types::identity::Talker;

use super::FAR_LINK;

pub(super) fn order(out: &mut Outbox, group: GroupId, command: Command) {
    out.orders.push_back(Order { link: FAR_LINK, group, command });
}

pub(super) struct AutoAnswer {
    pub(super) config: Arc<Config>,
    listening: BTreeSet<(GroupId, PartyId)>,
    talking: BTreeSet<TalkId>,
    /// The link has to get on the air for each spurt.
    gated: bool,
    spurts: u64,
}

impl AutoAnswer {
    pub(super) fn new(config: Arc<Config>) -> Self {
        Self {
            config,
            listening: BTreeSet::new(),
            talking: BTreeSet::new(),
            gated: false,
            spurts: 0,
        }
    }

    /// Says yes to whatever the link asks.
    pub(super) fn oblige(&mut self, group: GroupId, event: &Event, out: &mut Outbox) {
        let everyday = self.config.call_table.everyday().id;
        let call = |call_type| CallInfo { call_type, caller: None, has_talker: false };
        match *event {
            Event::Offered(ref offer) | Event::Line(LineEvent::Dialled { ref offer, .. }) => {
                order(
                    out,
                    group,
                    Command::Admit {
                        party: offer.party,
                        call: call(offer.signalled_type.unwrap_or(everyday)),
                    },
                );
            }
            Event::Upgraded { signalled_type } => {
                order(out, group, Command::CallTypeChanged(call(signalled_type)))
            }
            Event::Cancelled { .. } => order(out, group, Command::CallTypeChanged(call(everyday))),
            Event::Listening { party, reception: Some(reception) } => {
                self.listening.insert((group, party));
                self.gated = reception.gated;
            }
            Event::Left { party, ref how } => {
                self.listening.remove(&(group, party));
                self.talking.retain(|talk| talk.party != party);
                if *how != Departure::Suspended && self.listener(group).is_none() {
                    self.hang_up(group, ReleaseCause::NoParticipants, out);
                }
            }
            Event::FloorRequested(ref request) if self.talking.insert(request.talk) => {
                order(
                    out,
                    group,
                    Command::Floor { talk: request.talk, floor_response: FloorResponse::Granted },
                );
            }
            Event::TalkEnded { talk } => _ = self.talking.remove(&talk),
            _ => {}
        }
    }

    /// Somebody in the group's call who can be talked to.
    pub(super) fn listener(&self, group: GroupId) -> Option<PartyId> {
        self.listening.iter().find(|(it, _)| *it == group).map(|&(_, party)| party)
    }

    /// Whether a talker has to wait for a go-ahead.
    pub(super) fn must_ask(&self, group: GroupId) -> bool {
        self.gated || self.config.group(group).home.is_some()
    }

    pub(super) fn spurt(id: SpurtId, talker: Option<Talker>, emergency: bool) -> SpurtInfo {
        SpurtInfo {
            id,
            talker,
            emergency,
            priority: TalkerPriority { band: None, level: 0, scale: Scale("none") },
            beside: Vec::new(),
        }
    }

    pub(super) fn press(
        &mut self,
        group: GroupId,
        party: PartyId,
        talker: Option<Talker>,
        emergency: bool,
        out: &mut Outbox,
    ) -> SpurtId {
        self.spurts += 1;
        let id = SpurtId { call: CallId(0), serial: self.spurts };
        order(
            out,
            group,
            Command::Play { party, playback: Playback::Start(Self::spurt(id, talker, emergency)) },
        );
        id
    }

    pub(super) fn hang_up(&mut self, group: GroupId, cause: ReleaseCause, out: &mut Outbox) {
        self.listening.retain(|(it, _)| *it != group);
        order(out, group, Command::Release(cause));
    }

    pub(super) fn hang_up_all(&mut self, out: &mut Outbox) {
        while let Some(&(group, _)) = self.listening.first() {
            self.hang_up(group, ReleaseCause::Shutdown, out);
        }
    }
}
