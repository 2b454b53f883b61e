//! Turns what the station receives into overs for the core.

use std::time::Duration;

use codecs::{Codec, Frame};
use gateway_config::{CallTypeId, GroupId};
use lmr_link::LinkContext;
use lmr_link::hang_time::Over;
use lmr_types::call::{Scale, TalkerPriority};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{Discard, Kind};
use lmr_types::railway::restriction::objection;

use super::reception::{Encryption, Reception};
use super::record::{Record, SUPERFRAME};
use super::transmission::Label;
use super::words::Unit;
use super::{Line, V24Link};

/// A transmission whose stop never comes is over after this long without a record.
const SILENCE: Duration = Duration::from_millis(400);

/// A station that repeats us sends our own voice back for up to this long after we stop.
pub(super) const ECHO: Duration = Duration::from_secs(1);

/// The air interface has no talker priority.
const PRIORITY: TalkerPriority = TalkerPriority { band: None, level: 0, scale: Scale("P25 air") };

/// The transmission that is being received.
pub(super) struct RxOver {
    reception: Reception,
    pub(super) until: Instant,
    /// The group whose over it is, once the core has been told.
    pub(super) group: Option<GroupId>,
    pub(super) granted: bool,
    /// It began while we were on the air, so it may be our own.
    may_be_echo: Option<Label>,
    reported_encrypted: bool,
}

impl RxOver {
    pub(super) fn is_echo(&self) -> bool {
        let Reception { source, emergency, .. } = self.reception;
        // An emergency that we did not send is somebody's own, even under the unit id that we used.
        self.may_be_echo
            .is_some_and(|sent| Some(sent.source) == source && sent.emergency >= emergency)
    }
}

impl<L: Line> V24Link<L> {
    pub(super) fn handle_record(&mut self, record: &Record, cx: &mut LinkContext) {
        match record {
            Record::Stop => return self.stop_rx(cx),
            Record::Signalling(block) => return self.handle_signal(block, cx),
            Record::Other => return,
            _ if self.heard.as_ref().is_some_and(|it| it.reception.is_superseded_by(record)) => {
                self.stop_rx(cx)
            }
            _ => {}
        }
        let sent = self.tx.as_ref().map(|it| it.transmission.label);
        let may_be_echo =
            sent.or(self.last_sent.filter(|&(_, until)| cx.now < until).map(|(label, _)| label));
        let mut heard = self.heard.take().unwrap_or_else(|| RxOver {
            reception: Reception::default(),
            until: cx.now,
            group: None,
            granted: false,
            may_be_echo,
            reported_encrypted: false,
        });
        heard.until = cx.now + SILENCE;
        heard.reception.add(record);
        self.pass_on(&mut heard, false, cx);
        self.heard = Some(heard);
    }

    pub(super) fn stop_rx(&mut self, cx: &mut LinkContext) {
        let Some(mut heard) = self.heard.take() else { return };
        heard.reception.stop_waiting();
        self.pass_on(&mut heard, true, cx);
        self.end_over(&mut heard, cx);
        let Reception { group, frames, encryption, .. } = &heard.reception;
        let count = frames.len() as u64 + heard.reception.dropped;
        match (group, encryption) {
            _ if count == 0 || heard.reported_encrypted => {}
            _ if heard.is_echo() => {
                cx.discard(Discard::Echo, "the station sent our own transmission back")
            }
            (Some(group), _) if !self.by_talkgroup.contains_key(group) => {
                cx.discard(
                    Discard::UnknownGroup,
                    format_args!("a transmission on talkgroup {:04x}", group.0),
                );
            }
            (_, Encryption::Suspect) => self.report_encrypted(&mut heard, cx),
            _ => cx.discard(
                Discard::MalformedData,
                format_args!("{count} frames whose group or secrecy was never made out"),
            ),
        }
    }

    fn end_over(&mut self, heard: &mut RxOver, cx: &mut LinkContext) {
        heard.granted = false;
        if let Some(group) = heard.group.take().and_then(|group| self.groups.get_mut(&group)) {
            group.hang_time_call.key_down(cx);
        }
    }

    pub(super) fn talker(&self, unit: Option<Unit>, cx: &LinkContext) -> Option<Talker> {
        unit.map(|unit| cx.talker(Identity::P25(self.rfss.unit(unit.0))))
    }

    fn pass_on(&mut self, heard: &mut RxOver, is_over: bool, cx: &mut LinkContext) {
        let Reception { group, source, emergency, encryption, has_link_control, .. } =
            heard.reception;
        let target = group
            .and_then(|group| self.by_talkgroup.get(&group))
            .copied()
            .filter(|_| !heard.is_echo());
        if heard.group != target || encryption == Encryption::Encrypted {
            self.end_over(heard, cx);
        }
        let Some(id) = target else { return };
        if encryption == Encryption::Encrypted {
            return self.report_encrypted(heard, cx);
        }
        let knows_enough =
            has_link_control || is_over || heard.reception.frames.len() >= SUPERFRAME.into();
        // The header names no talker, and one who is barred must stop nobody else's call.
        let needs_talker =
            heard.may_be_echo.is_some() || !cx.config.railway.restrictions.is_empty();
        if !matches!(encryption, Encryption::Clear | Encryption::Unconfirmed)
            || (needs_talker && !knows_enough)
        {
            return;
        }

        let signalled_type = emergency.then(|| cx.table().emergency().id);
        let over = Over { talker: self.talker(source, cx), signalled_type, priority: PRIORITY };
        if heard.group.replace(id).is_none()
            && objection(cx.config, id, over.talker.as_ref(), [signalled_type, None]).is_none()
        {
            self.make_room(id, signalled_type, cx);
        }
        let Some(group) = self.groups.get_mut(&id) else { return };
        if emergency {
            group.note_declarer(source, cx);
        }
        group.hang_time_call.key_up(over, cx);
        // Until link control has said whether it is an emergency, an over that lacks the floor may
        // yet get it, and must then have its first word.
        if encryption == Encryption::Clear && (heard.granted || knows_enough) {
            for bits in heard.reception.frames.drain(..) {
                group
                    .hang_time_call
                    .voice(bits.and_then(|bits| Frame::new(Codec::Imbe, &bits).ok()), cx);
            }
        }
    }

    /// A call of the same priority that is only in hang time must not keep a new talker off the
    /// channel.
    pub(super) fn make_room(
        &mut self,
        newcomer: GroupId,
        signalled_type: Option<CallTypeId>,
        cx: &mut LinkContext,
    ) {
        let table = cx.table();
        let rank = table[signalled_type.unwrap_or(cx.config.group(newcomer).call_type)].priority;
        let others = self.active.iter().filter(|&&id| id != newcomer);
        for id in others {
            if let Some(other) =
                self.groups.get_mut(id).filter(|it| table[it.call_type].priority == rank)
            {
                other.hang_time_call.end_hang_time(cx);
            }
        }
        self.active.insert(newcomer);
    }

    fn report_encrypted(&mut self, heard: &mut RxOver, cx: &mut LinkContext) {
        if std::mem::replace(&mut heard.reported_encrypted, true) {
            return;
        }
        let Reception { group, source, emergency, .. } = heard.reception;
        let (talker, id) =
            (self.talker(source, cx), group.and_then(|it| self.by_talkgroup.get(&it)).copied());
        cx.record(Kind::EncryptedVoice, "encrypted voice cannot be bridged")
            .talker(talker.as_ref())
            .alarm(true)
            .group = id;
        // The speech is lost, but the other side must still learn that there is an emergency.
        if let Some(id) = id.filter(|_| emergency) {
            self.declare_emergency(id, source, cx);
        }
    }
}
