//! Turns what the station receives into overs for the core.

use std::time::Duration;

use codecs::{Codec, Frame};
use gateway_config::{CallTypeId, GroupId};
use lmr_link::Io;
use lmr_link::air::Over;
use lmr_types::call::{Scale, TalkerPriority};
use lmr_types::clock::Instant;
use lmr_types::identity::{Identity, Talker};
use lmr_types::journal::{Discard, Kind};
use lmr_types::railway::restriction::objection;

use super::reception::{Reception, Secrecy};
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
pub(super) struct Heard {
    reception: Reception,
    pub(super) until: Instant,
    /// The group whose over it is, once the core has been told.
    pub(super) group: Option<GroupId>,
    pub(super) granted: bool,
    /// It began while we were on the air, so it may be our own.
    may_be_echo: Option<Label>,
    reported_encrypted: bool,
}

impl Heard {
    pub(super) fn is_echo(&self) -> bool {
        let Reception { source, emergency, .. } = self.reception;
        // An emergency that we did not send is somebody's own, even under the unit id that we used.
        self.may_be_echo
            .is_some_and(|sent| Some(sent.source) == source && sent.emergency >= emergency)
    }
}

impl<L: Line> V24Link<L> {
    pub(super) fn hear(&mut self, record: &Record, io: &mut Io) {
        match record {
            Record::Stop => return self.stop_hearing(io),
            Record::Signalling(block) => return self.hear_signal(block, io),
            Record::Other => return,
            _ if self.heard.as_ref().is_some_and(|it| it.reception.is_superseded_by(record)) => {
                self.stop_hearing(io)
            }
            _ => {}
        }
        let sent = self.sending.as_ref().map(|it| it.transmission.label);
        let may_be_echo =
            sent.or(self.last_sent.filter(|&(_, until)| io.now < until).map(|(label, _)| label));
        let mut heard = self.heard.take().unwrap_or_else(|| Heard {
            reception: Reception::default(),
            until: io.now,
            group: None,
            granted: false,
            may_be_echo,
            reported_encrypted: false,
        });
        heard.until = io.now + SILENCE;
        heard.reception.add(record);
        self.pass_on(&mut heard, false, io);
        self.heard = Some(heard);
    }

    pub(super) fn stop_hearing(&mut self, io: &mut Io) {
        let Some(mut heard) = self.heard.take() else { return };
        heard.reception.stop_waiting();
        self.pass_on(&mut heard, true, io);
        self.end_over(&mut heard, io);
        let Reception { group, frames, secrecy, .. } = &heard.reception;
        let count = frames.len() as u64 + heard.reception.dropped;
        match (group, secrecy) {
            _ if count == 0 || heard.reported_encrypted => {}
            _ if heard.is_echo() => {
                io.discard(Discard::Echo, "the station sent our own transmission back")
            }
            (Some(group), _) if !self.by_talkgroup.contains_key(group) => {
                io.discard(
                    Discard::UnknownGroup,
                    format_args!("a transmission on talkgroup {:04x}", group.0),
                );
            }
            (_, Secrecy::Suspect) => self.report_encrypted(&mut heard, io),
            _ => io.discard(
                Discard::MalformedData,
                format_args!("{count} frames whose group or secrecy was never made out"),
            ),
        }
    }

    fn end_over(&mut self, heard: &mut Heard, io: &mut Io) {
        heard.granted = false;
        if let Some(group) = heard.group.take().and_then(|group| self.groups.get_mut(&group)) {
            group.air.key_down(io);
        }
    }

    pub(super) fn talker(&self, unit: Option<Unit>, io: &Io) -> Option<Talker> {
        unit.map(|unit| io.talker(Identity::P25(self.rfss.unit(unit.0))))
    }

    fn pass_on(&mut self, heard: &mut Heard, is_over: bool, io: &mut Io) {
        let Reception { group, source, emergency, secrecy, has_link_control, .. } = heard.reception;
        let target = group
            .and_then(|group| self.by_talkgroup.get(&group))
            .copied()
            .filter(|_| !heard.is_echo());
        if heard.group != target || secrecy == Secrecy::Encrypted {
            self.end_over(heard, io);
        }
        let Some(id) = target else { return };
        if secrecy == Secrecy::Encrypted {
            return self.report_encrypted(heard, io);
        }
        let knows_enough =
            has_link_control || is_over || heard.reception.frames.len() >= SUPERFRAME.into();
        // The header names no talker, and one who is barred must stop nobody else's call.
        let needs_talker =
            heard.may_be_echo.is_some() || !io.config.railway.restrictions.is_empty();
        if !matches!(secrecy, Secrecy::Clear | Secrecy::Unconfirmed)
            || (needs_talker && !knows_enough)
        {
            return;
        }

        let sign = emergency.then(|| io.table().emergency().id);
        let over = Over { talker: self.talker(source, io), sign, priority: PRIORITY };
        if heard.group.replace(id).is_none()
            && objection(io.config, id, over.talker.as_ref(), [sign, None]).is_none()
        {
            self.make_room(id, sign, io);
        }
        let Some(group) = self.groups.get_mut(&id) else { return };
        if emergency {
            group.note_declarer(source, io);
        }
        group.air.key_up(over, io);
        // Until link control has said whether it is an emergency, an over that lacks the floor may
        // yet get it, and must then have its first word.
        if secrecy == Secrecy::Clear && (heard.granted || knows_enough) {
            for bits in heard.reception.frames.drain(..) {
                group.air.voice(bits.and_then(|bits| Frame::new(Codec::Imbe, &bits).ok()), io);
            }
        }
    }

    /// A call of the same rank that only hangs on must not cost a new talker the channel.
    pub(super) fn make_room(&mut self, newcomer: GroupId, sign: Option<CallTypeId>, io: &mut Io) {
        let table = io.table();
        let rank = table[sign.unwrap_or(io.config.group(newcomer).call_type)].priority;
        let others = self.active.iter().filter(|&&id| id != newcomer);
        for id in others {
            if let Some(other) =
                self.groups.get_mut(id).filter(|it| table[it.call_type].priority == rank)
            {
                other.air.end_hang_time(io);
            }
        }
        self.active.insert(newcomer);
    }

    fn report_encrypted(&mut self, heard: &mut Heard, io: &mut Io) {
        if std::mem::replace(&mut heard.reported_encrypted, true) {
            return;
        }
        let Reception { group, source, emergency, .. } = heard.reception;
        let (talker, id) =
            (self.talker(source, io), group.and_then(|it| self.by_talkgroup.get(&it)).copied());
        io.record(Kind::EncryptedVoice, "encrypted voice cannot be bridged")
            .talker(talker.as_ref())
            .alarm(true)
            .group = id;
        // The words are lost, but the other side must still learn that there is an emergency.
        if let Some(id) = id.filter(|_| emergency) {
            self.declare_emergency(id, source, io);
        }
    }
}
