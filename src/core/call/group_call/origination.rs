//! Calls that begin on a line, or that the gateway places in somebody's name.

use codecs::Codecs;
use gateway_config::{CallTypeId, GroupId, LinkId};
use lmr_types::call::{CallId, Callee, Offer, PartyId};
use lmr_types::identity::Talker;
use lmr_types::railway::Device;

use super::Call;
use crate::call::context::Context;
use crate::call::invitee::{InvitedUser, Role, Stage};
use crate::call::view::{InvitedUserState, InvitedUserView};

/// A serial number that no link gives to a party.
const NO_PARTY: u64 = 0;

impl Call {
    /// A private call with only its caller in it so far.
    pub(in crate::call) fn dialled(
        (id, line): (CallId, GroupId),
        offer: Offer,
        caller: Talker,
        codecs: Codecs,
        cx: &mut Context,
    ) -> Self {
        let (party, link) = (offer.party, offer.party.link);
        let mut call = Self::new(id, line, offer, codecs, cx);
        let caller = Callee { devices: vec![Device { link, user: caller.clone() }], who: caller };
        call.invitees.all.extend(InvitedUser::new(line, Role::Caller, caller).map(
            |mut invitee| {
                (invitee.stage, invitee.party) = (Stage::Present, Some(party));
                invitee
            },
        ));
        call.invitees.own_legs.push(link);
        call
    }

    /// A call that the gateway places in the name of `caller`, who is not yet a party to it.
    pub(in crate::call) fn in_name_of(
        (id, group): (CallId, GroupId),
        caller: &Device,
        call_type: CallTypeId,
        codecs: Codecs,
        cx: &mut Context,
    ) -> Self {
        let (link, caller) = (caller.link, Some(caller.user.clone()));
        let (party, signalled_type) = (PartyId { link, serial: NO_PARTY }, Some(call_type));
        let offer = Offer {
            party,
            caller,
            signalled_type,
            is_system: false,
            is_home: false,
            confirm_within: None,
        };
        let mut call = Self::new(id, group, offer, codecs, cx);
        call.relay.remove_listener(party);
        let legs = &cx.config.group(group).legs;
        call.legs.retain(|leg| legs.iter().any(|it| it.link == leg.link));
        if let Some(leg) = call.leg(link) {
            (leg.parties, leg.engaged) = Default::default();
        }
        call
    }

    pub(in crate::call) fn show_as_from(&mut self, asker: Option<Talker>) {
        self.on_behalf_of = asker;
    }

    /// The call is to be of this type at least, as if a party had signalled it.
    pub(in crate::call) fn upgrade_to(&mut self, call_type: CallTypeId, cx: &mut Context) {
        self.upgrade(Some(call_type), None, cx);
    }

    /// Whether users are being called who are not yet parties, so that the call must not end for
    /// lack of any.
    pub(super) fn expects_participants(&self) -> bool {
        let is_setting_up =
            self.origin.party.serial == NO_PARTY && self.legs.iter().any(|leg| leg.is_pending());
        self.group.is_line() || self.invitees.are_awaited() || is_setting_up
    }

    /// The device on which the target of a remote request answered, or why the attempt failed.
    pub(in crate::call) fn target_answer(&self) -> Option<Result<Device, String>> {
        let target = self.invitees.all.iter().find(|it| it.role == Role::Target)?;
        match &target.stage {
            Stage::Present => Some(Ok(Device { link: target.link(), user: target.who().clone() })),
            Stage::Gone(why) => Some(Err(why.clone())),
            Stage::Due { .. } | Stage::Ringing { .. } => None,
        }
    }

    pub(in crate::call) fn has_line(&self, line: GroupId) -> bool {
        self.invitees.all.iter().any(|invitee| invitee.line == line)
    }

    pub(in crate::call) fn links(&self) -> impl Iterator<Item = LinkId> {
        let links = self.legs.iter().filter(|leg| leg.engaged).map(|leg| leg.link);
        links.filter(|link| !self.invitees.own_legs.contains(link))
    }

    pub(super) fn invitees_view(&self) -> Vec<InvitedUserView> {
        let view = |invitee: &InvitedUser| InvitedUserView {
            who: invitee.who().clone(),
            link: invitee.link(),
            state: match &invitee.stage {
                Stage::Due { .. } => InvitedUserState::Waiting,
                Stage::Ringing { .. } => InvitedUserState::Ringing,
                Stage::Present => InvitedUserState::Present,
                Stage::Gone(why) => InvitedUserState::Gone(why.clone()),
            },
        };
        self.invitees.all.iter().map(view).collect()
    }
}
