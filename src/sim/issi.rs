//! A simulated RFSS: our own link in the opposite role, with the habits of NIST's emulator.
//!
//! - It ignores OPTIONS.
//! - As the home it neither calls nor takes calls from a peer that has not registered, and it alone
//!   releases an idle call.
//! - A BYE in the earlier of two dialogs for a group ends the media of both.

use std::collections::{BTreeMap, BTreeSet};

use std::time::Duration;

use gateway_config::{Address, Config, GroupId, LinkId, SipLink};
use lmr_issi::IssiLink;
use lmr_link::trunk::SipTrunk;
use lmr_link::{Claim, Link, LinkContext, SipSignalling, legs_of};
use lmr_sip::{Content, Message, Method, Status};
use lmr_types::call::{Command, Departure, Event, Offer, PartyId, ReleaseCause};
use lmr_types::clock::{Deadlines, Instant, earliest};
use lmr_types::journal::Kind;
use lmr_types::net::Packet;

/// Tgchhangtime.
const HANG_TIME: Duration = Duration::from_secs(30);

/// The dialogs that the peer has started for one group.
#[derive(Default)]
struct Dialogs {
    /// The Call-IDs of those that it has not ended, the newest last.
    open: Vec<String>,
    /// The peer's media port in the newest.
    port: Option<u16>,
    /// Its media session is gone, though the dialog is not.
    is_deaf: bool,
}

pub(super) struct Rfss {
    link: IssiLink,
    by_name: BTreeMap<String, GroupId>,
    registered: BTreeSet<GroupId>,
    /// Calls that wait for the peer to register.
    held: BTreeMap<GroupId, Command>,
    dialogs: BTreeMap<GroupId, Dialogs>,
    parties: BTreeMap<GroupId, PartyId>,
    idle: Deadlines<GroupId>,
}

fn is_home(group: GroupId, cx: &LinkContext) -> bool {
    !group.is_line() && cx.config.group(group).home.is_none()
}

fn media_port(message: &Message) -> Option<u16> {
    let sdp = str::from_utf8(message.part("application/sdp")?).ok()?;
    sdp.split_once("m=audio ")?.1.split(' ').next()?.parse().ok()
}

impl Rfss {
    pub(super) fn new(
        config: &Config,
        id: LinkId,
        settings: &gateway_config::IssiLink,
        seed: u64,
    ) -> Self {
        let by_name = legs_of(config, id).filter_map(|(group, address)| match address {
            Address::P25(sgid) => Some((sgid.to_string(), group.id)),
            _ => None,
        });
        let (registered, held, dialogs, parties, idle) = Default::default();
        let link = IssiLink::new(config, id, settings, seed);
        Self { link, by_name: by_name.collect(), registered, held, dialogs, parties, idle }
    }

    fn group_of(&self, message: &Message) -> Option<GroupId> {
        self.by_name.get(message.uri_in("To")?.split([':', '@']).nth(1)?).copied()
    }

    /// Lets the link act, and follows what it tells the people.
    fn drive(&mut self, cx: &mut LinkContext, act: impl FnOnce(&mut IssiLink, &mut LinkContext)) {
        let before = cx.resources.events.len();
        act(&mut self.link, cx);
        for &(_, group, ref event) in cx.resources.events.range(before..) {
            if let Event::Offered(Offer { party, .. }) | Event::Inviting { party, .. } = *event {
                self.parties.insert(group, party);
            }
            self.note_activity(group, cx);
        }
    }

    fn note_activity(&mut self, group: GroupId, cx: &LinkContext) {
        self.idle.set(group, is_home(group, cx).then(|| cx.now + HANG_TIME));
    }

    /// Takes a REGISTER, or the answer to our query.
    fn follow_registration(&mut self, group: GroupId, message: &Message) {
        match message.header("Expires") {
            Some("0") => _ = self.registered.remove(&group),
            Some(_) => _ = self.registered.insert(group),
            None => {}
        }
    }

    fn follow_dialogs(&mut self, group: GroupId, request: &Message, cx: &mut LinkContext) {
        let Dialogs { open, port, is_deaf } = self.dialogs.entry(group).or_default();
        let place = open.iter().position(|it| it == request.call_id());
        match (request.method(), place) {
            (Some(Method::Invite), None) if request.tag("To").is_empty() => {
                open.drain(..open.len().saturating_sub(1));
                open.push(request.call_id().to_owned());
                (*port, *is_deaf) = (media_port(request), false);
            }
            (Some(Method::Bye), Some(place)) => {
                open.remove(place);
                if place < open.len() {
                    let why = "a BYE in an earlier dialog has ended the group's media";
                    cx.record(Kind::LegDown, why).group(group);
                    *is_deaf = true;
                }
            }
            _ => {}
        }
    }

    fn refuse_unregistered(&mut self, invite: &Message, packet: &Packet, cx: &mut LinkContext) {
        let warning = "399 p25dr \"TIA-P25-ISSI-19: the group is not registered\"";
        let content = Content::default().header("Warning", warning);
        self.trunk().agent.refuse(cx.now, invite, packet, Status::FORBIDDEN, content);
        self.drive(cx, IssiLink::handle_timeout);
    }
}

impl Link for Rfss {
    fn start(&mut self, cx: &mut LinkContext) {
        self.link.start(cx);
    }

    fn handle_media(&mut self, packet: &Packet, cx: &mut LinkContext) {
        if !self.dialogs.values().any(|it| it.is_deaf && it.port == Some(packet.remote.port())) {
            self.drive(cx, |link, cx| link.handle_media(packet, cx));
        }
    }

    fn handle_command(&mut self, group: GroupId, command: Command, cx: &mut LinkContext) {
        let command = match command {
            Command::Connect(_) if is_home(group, cx) && !self.registered.contains(&group) => {
                cx.record(Kind::LegWaiting, "the peer has not registered the group").group(group);
                return drop(self.held.insert(group, command));
            }
            Command::Release(cause) => {
                self.held.remove(&group);
                self.parties.remove(&group);
                self.dialogs.remove(&group);
                // Its people hang up for good, where our own link would stay in the home's call.
                Command::Release(if is_home(group, cx) { cause } else { ReleaseCause::Operator })
            }
            other => other,
        };
        self.note_activity(group, cx);
        self.drive(cx, |link, cx| link.handle_command(group, command, cx));
    }

    fn handle_timeout(&mut self, cx: &mut LinkContext) {
        self.drive(cx, IssiLink::handle_timeout);
        while let Some(group) = self.idle.pop_due(cx.now) {
            if let Some(party) = self.parties.remove(&group) {
                self.link.handle_command(group, Command::Release(ReleaseCause::Idle), cx);
                cx.emit(group, Event::Left { party, how: Departure::HungUp });
            }
        }
    }

    fn next_deadline(&self) -> Option<Instant> {
        earliest([self.link.next_deadline(), self.idle.next()])
    }

    fn shut_down(&mut self, cx: &mut LinkContext) {
        self.link.shut_down(cx);
    }

    fn is_settled(&self) -> bool {
        self.link.is_settled()
    }

    fn sip(&mut self) -> Option<&mut dyn SipSignalling> {
        Some(self)
    }
}

impl SipSignalling for Rfss {
    fn trunk(&mut self) -> &mut SipTrunk {
        self.link.trunk()
    }

    fn settings_mut(&mut self) -> &mut SipLink {
        self.link.settings_mut()
    }

    fn is_exempt_from_limit(&self, request: &Message, cx: &LinkContext) -> bool {
        self.link.is_exempt_from_limit(request, cx)
    }

    fn poll_trunk(&mut self, cx: &mut LinkContext) {
        self.link.poll_trunk(cx);
    }

    fn claim(&self, message: &Message, packet: &Packet) -> Claim {
        self.link.claim(message, packet)
    }

    fn handle_sip(&mut self, message: Message, packet: &Packet, cx: &mut LinkContext) {
        let group = self.group_of(&message);
        match (message.method(), group) {
            (Some(Method::Options), _) => return,
            (Some(Method::Invite), Some(group))
                if is_home(group, cx) && !self.registered.contains(&group) =>
            {
                return self.refuse_unregistered(&message, packet, cx);
            }
            (_, Some(group)) if *message.cseq_method() == Method::Register => {
                self.follow_registration(group, &message);
            }
            (_, Some(group)) => self.follow_dialogs(group, &message, cx),
            (_, None) => {}
        }
        self.drive(cx, |link, cx| link.handle_sip(message, packet, cx));
        if let Some(group) = group.filter(|group| self.registered.contains(group))
            && let Some(connect) = self.held.remove(&group)
        {
            self.handle_command(group, connect, cx);
        }
    }
}
