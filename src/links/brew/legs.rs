//! The core's calls, and which peers are in each.

use std::time::Duration;

use gateway_config::GroupId;
use lmr_link::{LinkContext, tetra};
use lmr_types::call::{CallInfo, Command, Departure, Event, Playback, SpurtInfo};
use lmr_types::clock::Instant;
use lmr_types::failure::LegFailure;
use lmr_types::pipe::PipeId;

use super::BrewLink;
use super::channel::Channel;
use super::peer::Peer;
use super::tx::Label;

/// How long the speech of an ordinary call is kept for its last peer, when the connection is lost.
const RECONNECT: Duration = Duration::from_secs(5);

/// A call that the core wants carried here.
pub(super) struct Call {
    info: CallInfo,
    is_connected: bool,
    spurt: Option<SpurtInfo>,
    /// The last peer has been lost: how long it is waited for, and why it was lost.
    lost: Option<(Instant, String)>,
}

impl Call {
    pub(super) fn next_deadline(&self) -> Option<Instant> {
        self.lost.as_ref().map(|&(until, _)| until)
    }
}

impl BrewLink {
    /// Brings a peer into the group's call, if that is running and the peer has a part in it.
    pub(super) fn join(&mut self, pipe: PipeId, group: GroupId, cx: &mut LinkContext) {
        let has_part = |peer: &Peer| {
            self.numbers.get(&group).is_some_and(|&gssi| peer.listens_to(gssi))
                || peer.is_party_to(group)
        };
        let is_wanted = self.peers.get(&pipe).is_some_and(has_part);
        let Some(call) = self.calls.get_mut(&group).filter(|it| it.is_connected && is_wanted)
        else {
            return;
        };
        call.lost = None;
        let connect = Command::Connect(call.info.clone());
        if let Some(channel) = self.channel(pipe, group) {
            channel.hang_time_call.handle_command(&connect, None, cx);
        }
    }

    pub(super) fn connect(&mut self, group: GroupId, cx: &mut LinkContext) {
        let pipes: Vec<_> = self.peers.keys().copied().collect();
        pipes.iter().for_each(|&pipe| self.join(pipe, group, cx));
        // A failed leg of an emergency is retried, and its speech is held meanwhile. A failed leg
        // of any other call would be closed, so a peer that connects later could not join it.
        if self.is_emergency_without_peer(group, cx) {
            cx.fail_invitation(group, None, self.why_nobody());
        } else if !self.has_party(group) {
            cx.emit(group, Event::Unreachable { why: LegFailure::NotAttempted(self.why_nobody()) });
        }
        self.calls.entry(group).and_modify(|call| call.lost = None);
    }

    fn has_party(&self, group: GroupId) -> bool {
        self.peers.values().any(|peer| peer.is_party_to(group))
    }

    pub(super) fn is_emergency_without_peer(&self, group: GroupId, cx: &LinkContext) -> bool {
        let call = self.calls.get(&group).filter(|call| call.is_connected);
        call.is_some_and(|call| cx.is_emergency(group, &[Some(call.info.call_type)]))
            && !self.has_party(group)
    }

    /// Takes the channel of a peer that is lost out of its call.
    pub(super) fn drop_out(
        &mut self,
        group: GroupId,
        channel: &mut Channel,
        why: String,
        cx: &mut LinkContext,
    ) {
        let was_last = channel.hang_time_call.party().is_some() && !self.has_party(group);
        let is_awaited = was_last && !self.is_emergency_without_peer(group, cx);
        match self.calls.get_mut(&group).filter(|call| call.is_connected && is_awaited) {
            Some(call) => {
                call.lost = Some((cx.now + RECONNECT, why));
                channel.hang_time_call.leave(Departure::Suspended, cx);
            }
            None => channel.hang_time_call.leave(Departure::Failed(LegFailure::Bearer(why)), cx),
        }
    }

    pub(super) fn give_up_on_lost_peers(&mut self, cx: &mut LinkContext) {
        for (&group, call) in &mut self.calls {
            if let Some((_, why)) = call.lost.take_if(|(until, _)| *until <= cx.now) {
                cx.emit(group, Event::Unreachable { why: LegFailure::Bearer(why) });
            }
        }
    }

    /// Why no peer listens to a group.
    pub(super) fn why_nobody(&self) -> String {
        match self.peers.is_empty() {
            true => self.handshake.why_nobody().to_owned(),
            false => "no radio is affiliated to the group".to_owned(),
        }
    }

    pub(super) fn label(&self, group: GroupId, cx: &LinkContext) -> Option<Label> {
        let Call { info, spurt, .. } = self.calls.get(&group)?;
        let SpurtInfo { talker, emergency, .. } = spurt.as_ref()?;
        let source = talker.as_ref().and_then(tetra::ssi_of).unwrap_or(self.issi);
        let priority = cx.table()[info.call_type].tetra.call_priority;
        Some(Label { source, priority, is_emergency_talker: *emergency })
    }

    pub(super) fn note(&mut self, group: GroupId, command: &Command) {
        match command {
            Command::Admit { call, .. }
            | Command::Wait { call, .. }
            | Command::CallTypeChanged(call)
            | Command::Connect(call) => {
                let new =
                    || Call { info: call.clone(), is_connected: false, spurt: None, lost: None };
                let known = self.calls.entry(group).or_insert_with(new);
                known.info = call.clone();
                known.is_connected |= matches!(command, Command::Connect(_));
            }
            Command::Suspend => {
                self.calls.get_mut(&group).into_iter().for_each(|it| it.is_connected = false)
            }
            Command::Release(_) => _ = self.calls.remove(&group),
            Command::Line(_) => {}
            Command::Play {
                playback: Playback::Start(spurt) | Playback::Update(spurt), ..
            } => {
                self.calls.entry(group).and_modify(|call| call.spurt = Some(spurt.clone()));
            }
            Command::Play { .. } | Command::Floor { .. } | Command::ShareFloor { .. } => {}
        }
    }
}
