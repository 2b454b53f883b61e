//! The talkers on a home's multi-talker floor, whose speech comes in one session under an SSRC each.

use std::collections::VecDeque;

use codecs::Frame;
use codecs::amr_wb::Payload;
use gateway_config::{CallTypeId, SipUri, TalkerLimit};
use lmr_link::LinkContext;
use lmr_link::amr_wb::Receiver;
use lmr_types::call::{Duplex, Event, FloorRequest, QueueingCapability, TalkId};
use lmr_types::clock::{Instant, earliest};
use lmr_types::identity::Identity;
use lmr_types::journal::Discard;
use lmr_wire::rtp::{RtpPacket, Ssrc};

use super::message::FloorMessage;
use super::{Channel, STRAGGLERS, TAIL_TIME};
use crate::call_types;

/// As many as we would grant, and as many again who are just letting go.
const MOST_MEMBERS: usize = 2 * *TalkerLimit::RANGE.end() as usize;

#[derive(Default)]
struct Member {
    /// Unknown while its speech has overtaken its Floor Taken.
    user: Option<SipUri>,
    /// As the server announced it, until its speech shows otherwise.
    ssrc: Option<Ssrc>,
    is_heard: bool,
    signalled_type: Option<CallTypeId>,
    /// What the core knows; `None` once that has given up on a silent talker.
    request: Option<FloorRequest>,
    receiver: Receiver,
    /// It ends at this time, when the last packets have come.
    ending: Option<Instant>,
}

impl Member {
    fn announce(&mut self, channel: &Channel, cx: &mut LinkContext) {
        let known = self.request.as_ref().map(|request| request.talk);
        let request = FloorRequest {
            talk: known.unwrap_or_else(|| cx.new_talk(channel.party)),
            talker: self.user.clone().map(|uri| cx.talker(Identity::Mcptt(uri))),
            signalled_type: self.signalled_type,
            priority: call_types::of_talker(None, None, cx.table()).0,
            patience: QueueingCapability::StaysKeyed,
            duplex: Duplex::Full,
        };
        if self.request.replace(request.clone()).as_ref() != Some(&request) {
            cx.emit(channel.group, Event::FloorRequested(request));
        }
    }

    fn pass_on(&self, frames: Vec<Option<Frame>>, channel: &Channel, cx: &mut LinkContext) {
        let Some(FloorRequest { talk, .. }) = self.request else { return };
        frames.into_iter().for_each(|frame| cx.emit(channel.group, Event::Voice { talk, frame }));
    }

    fn end_soon(&mut self, now: Instant) {
        self.ending.get_or_insert(now + STRAGGLERS);
    }

    fn finish(mut self, channel: &Channel, cx: &mut LinkContext) {
        let frames = self.receiver.finish(cx.now);
        self.pass_on(frames, channel, cx);
        if let Some(FloorRequest { talk, .. }) = self.request {
            cx.emit(channel.group, Event::TalkEnded { talk });
        }
    }
}

#[derive(Default)]
pub(crate) struct MultiTalker {
    /// From the first multi-talker indicator to the next Floor Idle: a server may leave the
    /// indicator out of a Floor Taken while its other talkers go on.
    is_open: bool,
    members: Vec<Member>,
    /// The sources that have stopped, and when.
    stopped: VecDeque<(Ssrc, Instant)>,
}

impl MultiTalker {
    pub(crate) fn is_open(&self) -> bool {
        self.is_open
    }

    /// A Floor Taken or Floor Granted has had the multi-talker indicator.
    pub(super) fn open(&mut self) {
        self.is_open = true;
    }

    /// Whether speech from `ssrc` belongs to the multi-talker floor.
    pub(crate) fn takes(&self, ssrc: Ssrc) -> bool {
        self.is_open || self.members.iter().any(|member| member.ssrc == Some(ssrc))
    }

    /// Handles a Floor Taken. `ours` is the name of our own talker, and `signalled_type` is that of
    /// the new talker.
    pub(super) fn handle_taken(
        &mut self,
        taken: &FloorMessage,
        (ours, signalled_type): (Option<&SipUri>, Option<CallTypeId>),
        channel: &Channel,
        cx: &mut LinkContext,
    ) {
        let uri = |name: &str| name.parse::<SipUri>().ok();
        let newest = taken.granted_party().and_then(uri);
        let list = taken.granted_users().unwrap_or_default();
        let ssrcs = taken.granted_ssrcs().filter(|all| all.len() == list.len()).unwrap_or_default();
        let mut named: Vec<_> = (list.iter().enumerate())
            .filter_map(|(index, name)| Some((uri(name)?, ssrcs.get(index).copied())))
            .collect();
        let is_listed = |user: &SipUri| named.iter().any(|(other, _)| other == user);
        let unlisted = newest.clone().filter(|user| !is_listed(user));
        // The list makes up for a Floor Release Multi Talker that was lost.
        let is_gone = |it: &&mut Member| it.user.as_ref().is_some_and(|user| !is_listed(user));
        if !list.is_empty() {
            self.members.iter_mut().filter(is_gone).for_each(|member| member.end_soon(cx.now));
        }
        named.extend(unlisted.map(|user| (user, None)));

        for (user, ssrc) in named {
            let is_newest = newest.as_ref() == Some(&user);
            let ssrc = ssrc.or(is_newest.then(|| taken.talker_ssrc().unwrap_or(taken.ssrc)));
            // A server may list our talker under the session's user.
            if Some(&user) != ours && !ssrc.is_some_and(|it| channel.is_ours(it)) {
                self.admit(user, ssrc, signalled_type.filter(|_| is_newest), channel, cx);
            }
        }
    }

    pub(super) fn admit(
        &mut self,
        user: SipUri,
        ssrc: Option<Ssrc>,
        signalled_type: Option<CallTypeId>,
        channel: &Channel,
        cx: &mut LinkContext,
    ) {
        let known = self.position(|it| it.user.as_ref() == Some(&user) && it.ending.is_none());
        let unnamed = || self.position(|it| it.user.is_none() && it.ssrc == ssrc);
        let Some(index) = known.or_else(unnamed).or_else(|| self.add(ssrc, cx)) else { return };
        self.stopped.retain(|&(stopped, _)| Some(stopped) != ssrc);
        let member = &mut self.members[index];
        let signalled_type =
            cx.table().highest(member.signalled_type.into_iter().chain(signalled_type));
        if known.is_none() || signalled_type != member.signalled_type {
            (member.user, member.signalled_type) = (Some(user), signalled_type);
            member.announce(channel, cx);
        }
    }

    fn position(&self, chosen: impl Fn(&Member) -> bool) -> Option<usize> {
        self.members.iter().position(chosen)
    }

    fn add(&mut self, ssrc: Option<Ssrc>, cx: &mut LinkContext) -> Option<usize> {
        if self.members.len() >= MOST_MEMBERS {
            cx.discard(Discard::Overflow, "a talker beyond the most that can be mixed");
            return None;
        }
        self.members.push(Member { ssrc, ..Member::default() });
        Some(self.members.len() - 1)
    }

    /// Takes a Floor Release Multi Talker.
    pub(super) fn handle_release(&mut self, release: &FloorMessage, now: Instant) {
        let user = release.user_id().and_then(|name| name.parse::<SipUri>().ok());
        let is_meant = |it: &&mut Member| match (&it.user, &user) {
            (Some(known), Some(named)) => known == named,
            _ => it.ssrc.is_some() && it.ssrc == release.talker_ssrc(),
        };
        self.members.iter_mut().filter(is_meant).for_each(|member| member.end_soon(now));
    }

    pub(super) fn handle_idle(&mut self, now: Instant) {
        self.is_open = false;
        self.members.iter_mut().for_each(|member| member.end_soon(now));
    }

    /// Whose speech comes under `ssrc`. A server that mixes sends all its talkers under one, which
    /// then passes from each to the next.
    fn member_for(&mut self, ssrc: Ssrc, has_speech: bool, cx: &mut LinkContext) -> Option<usize> {
        let same = self.members.iter().enumerate().filter(|(_, it)| it.ssrc == Some(ssrc));
        if let Some((index, _)) = same.min_by_key(|(_, it)| (it.ending.is_some(), !it.is_heard)) {
            return Some(index);
        }
        let is_tail = self.stopped.iter().any(|&(it, at)| it == ssrc && cx.now < at + TAIL_TIME);
        if !has_speech {
            None
        } else if is_tail {
            cx.discard(Discard::WithoutFloor, "speech from a talker who has let go");
            None
        } else {
            let unheard = self.position(|it| !it.is_heard && it.ending.is_none());
            unheard.or_else(|| self.add(Some(ssrc), cx))
        }
    }

    pub(crate) fn handle_speech(
        &mut self,
        (rtp, payload): (&RtpPacket, Payload),
        signalled_type: Option<CallTypeId>,
        channel: &Channel,
        cx: &mut LinkContext,
    ) {
        let has_speech = payload.frames.iter().any(|frame| !frame.is_dtx());
        let Some(index) = self.member_for(rtp.ssrc, has_speech, cx) else { return };
        let member = &mut self.members[index];
        (member.ssrc, member.is_heard) = (Some(rtp.ssrc), true);
        if member.request.is_none() && has_speech {
            member.signalled_type = member.signalled_type.or(signalled_type);
            member.announce(channel, cx);
        }
        member.receiver.push(rtp, payload.frames, cx);
        let frames = member.receiver.poll(cx.now);
        member.pass_on(frames, channel, cx);
    }

    /// The core has ended a talk. The server has not, so whoever it named may yet speak again.
    pub(super) fn forget(&mut self, talk: TalkId) {
        for member in &mut self.members {
            member.request.take_if(|request| request.talk == talk);
        }
        self.members.retain(|member| member.request.is_some() || member.user.is_some());
    }

    pub(super) fn handle_timeout(&mut self, channel: &Channel, cx: &mut LinkContext) {
        let now = cx.now;
        for member in self.members.extract_if(.., |it| it.ending.is_some_and(|at| at <= now)) {
            member.ssrc.inspect(|&ssrc| self.stopped.push_front((ssrc, now)));
            member.finish(channel, cx);
        }
        self.stopped.truncate(MOST_MEMBERS);
        for member in &mut self.members {
            let frames = member.receiver.poll(now);
            member.pass_on(frames, channel, cx);
        }
    }

    pub(super) fn close(&mut self, channel: &Channel, cx: &mut LinkContext) {
        std::mem::take(self).members.into_iter().for_each(|member| member.finish(channel, cx));
    }

    pub(super) fn next_deadline(&self) -> Option<Instant> {
        earliest(self.members.iter().flat_map(|it| [it.ending, it.receiver.next_deadline()]))
    }
}
