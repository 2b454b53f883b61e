//! The users whom a call reaches individually, each on a line of their own.

use std::time::Duration;

use gateway_config::{CallTypeId, Config, GroupId, LinkId};
use lmr_types::call::{Callee, Command, PartyId};
use lmr_types::clock::Instant;
use lmr_types::identity::Talker;
use lmr_types::railway::Device;

use super::context::{Order, Outbox};

/// The most invited users that a call has at once.
pub(super) const MAX_INVITEES: usize = 64;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Stage {
    /// To be rung once `from` has passed and the call has a channel. The wait for a channel ends at
    /// `until`, unless the call is queued.
    Due {
        from: Instant,
        until: Option<Instant>,
    },
    Ringing {
        until: Instant,
    },
    Present,
    /// With the reason.
    Gone(String),
}

impl Stage {
    pub(super) const DUE: Self = Self::Due { from: Instant::ZERO, until: None };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// Placed the private call.
    Caller,
    /// The target of a remote request, who is to place the call and may refuse.
    Target,
    Callee,
}

pub(super) struct InvitedUser {
    pub(super) line: GroupId,
    pub(super) role: Role,
    /// Never empty.
    devices: Vec<Device>,
    /// The index of the device that is being tried.
    current_device: usize,
    pub(super) stage: Stage,
    /// Kept after a hang-up, so that the last commands for the party still go to its line.
    pub(super) party: Option<PartyId>,
    /// They have agreed to be in this call, so they need not pick up again.
    pub(super) has_answered: bool,
    /// Every device has been tried, and that is in the journal.
    pub(super) is_overdue: bool,
}

impl InvitedUser {
    /// `None` for somebody without a device.
    pub(super) fn new(line: GroupId, role: Role, Callee { devices, .. }: Callee) -> Option<Self> {
        let (current_device, party, has_answered, is_overdue) = Default::default();
        let stage = Stage::DUE;
        (!devices.is_empty()).then_some(Self {
            line,
            role,
            devices,
            current_device,
            stage,
            party,
            has_answered,
            is_overdue,
        })
    }

    pub(super) fn who(&self) -> &Talker {
        &self.devices[self.current_device].user
    }

    pub(super) fn link(&self) -> LinkId {
        self.devices[self.current_device].link
    }

    pub(super) fn is(&self, user: &Talker) -> bool {
        user.identities().any(|it| self.who().identities().any(|own| own == it))
    }

    /// Goes on to the next device. Returns false if that is the first again.
    pub(super) fn try_next(&mut self) -> bool {
        self.current_device = (self.current_device + 1) % self.devices.len();
        self.current_device > 0
    }

    pub(super) fn is_gone(&self) -> bool {
        matches!(self.stage, Stage::Gone(_))
    }

    /// Whether their link knows of the line.
    pub(super) fn is_on_line(&self) -> bool {
        matches!(self.stage, Stage::Ringing { .. } | Stage::Present)
    }

    pub(super) fn is_awaited(&self) -> bool {
        matches!(self.stage, Stage::Due { .. } | Stage::Ringing { .. })
    }

    /// How long to wait for the current device. One that should answer automatically gets a shorter
    /// time, but only while there is an untried device: the user may have to answer by hand after
    /// all.
    pub(super) fn answer_timeout(&self, automatic: bool, config: &Config) -> Duration {
        let has_untried = self.current_device + 1 < self.devices.len() && !self.is_overdue;
        let settings = &config.private_calls;
        if automatic && has_untried { settings.auto_answer_time } else { settings.ring_time }
    }

    /// An emergency is always answered automatically, but a target must be able to refuse.
    pub(super) fn answers_automatically(
        &self,
        caller: Option<&Talker>,
        call_type: CallTypeId,
        config: &Config,
    ) -> bool {
        let by_rule = config.private_calls.auto_answer.iter().any(|rule| {
            (rule.from.is_empty() || caller.is_some_and(|it| it.is_among(&rule.from)))
                && (rule.to.is_empty() || self.who().is_among(&rule.to))
                && (rule.call_types.is_empty() || rule.call_types.contains(&call_type))
        });
        let is_emergency = config.call_table[call_type].is_emergency();
        match self.role {
            Role::Caller => true,
            Role::Target => self.has_answered,
            Role::Callee => self.has_answered || by_rule || is_emergency,
        }
    }
}

#[derive(Default)]
pub(super) struct InvitedUsers {
    pub(super) all: Vec<InvitedUser>,
    /// The links on which the call has a leg for its invited users alone. They know nothing of its
    /// group.
    pub(super) own_legs: Vec<LinkId>,
}

impl InvitedUsers {
    pub(super) fn index_of(&self, party: PartyId) -> Option<usize> {
        self.all.iter().position(|invitee| invitee.party == Some(party))
    }

    pub(super) fn has(&self, party: PartyId) -> bool {
        self.index_of(party).is_some()
    }

    pub(super) fn remaining(&self) -> impl Iterator<Item = &InvitedUser> {
        self.all.iter().filter(|invitee| !invitee.is_gone())
    }

    pub(super) fn need(&self, link: LinkId) -> bool {
        self.remaining().any(|invitee| invitee.link() == link)
    }

    pub(super) fn on_line(&self, link: LinkId) -> impl Iterator<Item = &InvitedUser> {
        self.all.iter().filter(move |invitee| invitee.is_on_line() && invitee.link() == link)
    }

    pub(super) fn are_awaited(&self) -> bool {
        self.all.iter().any(InvitedUser::is_awaited)
    }

    pub(super) fn callee_is_present(&self) -> bool {
        self.all.iter().any(|it| it.role == Role::Callee && it.stage == Stage::Present)
    }

    /// Sends a command for the leg on `link` to the group and the lines that it concerns.
    pub(super) fn route(&self, link: LinkId, group: GroupId, command: Command, out: &mut Outbox) {
        let mut send = |group, command| out.orders.push_back(Order { link, group, command });
        let party = match command {
            Command::Admit { party, .. }
            | Command::Wait { party, .. }
            | Command::ShareFloor { party, .. }
            | Command::Play { party, .. } => Some(party),
            Command::Floor { talk, .. } => Some(talk.party),
            _ => None,
        };
        if let Some(index) = party.and_then(|party| self.index_of(party)) {
            return send(self.all[index].line, command);
        }
        if matches!(command, Command::CallTypeChanged(_)) {
            self.on_line(link).for_each(|invitee| send(invitee.line, command.clone()));
        }
        if !self.own_legs.contains(&link) {
            send(group, command);
        }
    }
}
