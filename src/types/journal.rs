//! What the gateway decided and why: one record per decision.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::Display;
use std::time::Duration;

use gateway_config::{CallTypeId, GroupId, LinkId};
use serde::{Deserialize, Serialize};
use strum::{EnumIter, IntoStaticStr};

use crate::call::{CallId, TalkId};
use crate::clock::Instant;
use crate::identity::Talker;

/// The `event` field of a log line. Operators filter on these names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, IntoStaticStr, EnumIter)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Kind {
    CallStarted,
    CallQueued,
    CallRefused,
    CallStopped,
    CallResumed,
    CallReranked,
    CallEnded,
    CancelRefused,
    RerankRefused,
    EmergenciesOverlap,
    Overload,
    LegWaiting,
    LegUp,
    LegLate,
    LegDown,
    LegOutcome,
    PartyLost,
    Guest,
    GuestMissed,
    RemoteCall,
    FloorGranted,
    FloorQueued,
    FloorDenied,
    FloorRevoked,
    TalkerLimit,
    TalkerKnown,
    TalkEnded,
    SpeechDelivered,
    SpeechLost,
    LinkUp,
    LinkDown,
    PeerUp,
    PeerDown,
    PeerChanged,
    NameResolved,
    NameUnresolved,
    TlsFailed,
    RateLimited,
    RequestRefused,
    Affiliation,
    Registration,
    EmergencyAlert,
    EmergencyState,
    EncryptedVoice,
    UnitLent,
    MessageReceived,
    MessageSent,
    MessageDelivered,
    MessageLost,
    Position,
    RadioState,
    Alias,
    AliasRefused,
    AlertRaised,
    AlertChanged,
    AlertEnded,
    AlertRecipient,
    AlertUndelivered,
    Barred,
    DialogsCleared,
    EmergencyResumed,
    EmergencyLost,
    Discarded,
    // The rest come from outside the call logic.
    Started,
    Stopped,
    Reloaded,
    ReloadRefused,
    Operator,
    Storage,
    Interface,
    StateLost,
    StateUnsaved,
    Standby,
    Takeover,
    AddressLost,
    Unprotected,
    SplitBrain,
    Webhook,
}

/// Why a packet was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Discard {
    /// It came from an address that no link allows.
    Stranger,
    /// A connection that did not prove, by TLS, to be the peer's.
    TlsRefused,
    /// A request beyond the link's `rate_limit`. It was answered.
    RateLimited,
    /// Media on an SRTP link that is not authentic, or has been seen before.
    SrtpRefused,
    MalformedSip,
    MalformedRtp,
    MalformedFloor,
    /// On a serial port or a connection that is not SIP's.
    MalformedData,
    /// It was for a group that the link does not carry.
    UnknownGroup,
    /// The gateway's own speech, echoed back to it.
    Echo,
    DuplicateRtp,
    /// It arrived after the reorder buffer had declared it lost.
    LateRtp,
    /// Speech from someone who does not hold the floor.
    WithoutFloor,
    /// A bound on a table or queue was reached.
    Overflow,
    /// The operating system refused to send a packet.
    NotSent,
}

/// One decision or observation.
#[derive(Clone, Debug)]
pub struct Record {
    pub at: Instant,
    pub kind: Kind,
    /// Someone should look at this.
    pub alarm: bool,
    pub call: Option<(CallId, CallTypeId)>,
    /// The number of a railway emergency alert.
    pub alert: Option<u64>,
    pub group: Option<GroupId>,
    pub link: Option<LinkId>,
    pub talker: Option<Talker>,
    /// Ties a grant to the end of its talk. It means nothing outside the program.
    pub talk: Option<TalkId>,
    /// The group whose call was in the way.
    pub rival: Option<GroupId>,
    /// A set-up time, a wait or a delay, as the kind implies.
    pub elapsed: Option<Duration>,
    pub frames: Option<u64>,
    pub dropped: Option<u64>,
    /// Whether a leg carried all that it should have.
    pub delivered: Option<bool>,
    pub reason: String,
}

impl Record {
    pub fn alarm(&mut self, alarm: bool) -> &mut Self {
        self.alarm = alarm;
        self
    }

    pub fn group(&mut self, group: GroupId) -> &mut Self {
        self.group = Some(group);
        self
    }

    pub fn link(&mut self, link: LinkId) -> &mut Self {
        self.link = Some(link);
        self
    }

    pub fn talker(&mut self, talker: Option<&Talker>) -> &mut Self {
        self.talker = talker.cloned();
        self
    }

    pub fn rival(&mut self, rival: GroupId) -> &mut Self {
        self.rival = Some(rival);
        self
    }

    pub fn elapsed(&mut self, elapsed: Duration) -> &mut Self {
        self.elapsed = Some(elapsed);
        self
    }

    pub fn frames(&mut self, frames: u64, dropped: u64) -> &mut Self {
        (self.frames, self.dropped) = (Some(frames), Some(dropped));
        self
    }
}

/// A reason may quote a peer, who must not be able to make a log line of any length.
const LONGEST_REASON: usize = 400;

/// Records on their way to the driver, and the counts of what was dropped.
#[derive(Default)]
pub struct Journal {
    records: VecDeque<Record>,
    pub discards: BTreeMap<(Option<LinkId>, Discard), u64>,
    /// By link: the frames of speech that came in, and those that were lost on their way.
    pub frames: BTreeMap<LinkId, (u64, u64)>,
}

impl Journal {
    /// Adds a record and returns it for its details to be filled in.
    pub fn record(&mut self, at: Instant, kind: Kind, reason: impl Display) -> &mut Record {
        let mut reason = reason.to_string();
        reason.truncate(reason.floor_char_boundary(LONGEST_REASON));
        self.records.push_back_mut(Record {
            at,
            kind,
            alarm: false,
            call: None,
            alert: None,
            group: None,
            link: None,
            talker: None,
            talk: None,
            rival: None,
            elapsed: None,
            frames: None,
            dropped: None,
            delivered: None,
            reason,
        })
    }

    /// Counts a drop. Only the 1st, 2nd, 4th, 8th and so on of each kind make a record, so that a
    /// flood of packets is not a flood of log lines.
    pub fn discard(
        &mut self,
        at: Instant,
        link: Option<LinkId>,
        why: Discard,
        detail: impl Display,
    ) {
        let count = self.discards.entry((link, why)).or_default();
        *count += 1;
        let count = *count;
        if count.is_power_of_two() {
            let reason = format_args!("{}: {detail}", <&str>::from(why));
            let record = self.record(at, Kind::Discarded, reason);
            (record.link, record.dropped) = (link, Some(count));
        }
    }

    pub fn count_frame(&mut self, link: LinkId, is_lost: bool) {
        let (received, lost) = self.frames.entry(link).or_default();
        *if is_lost { lost } else { received } += 1;
    }

    /// Records the exact count of every kind of drop.
    pub fn record_totals(&mut self, at: Instant) {
        for ((link, why), count) in self.discards.clone() {
            let reason = format_args!("{}: total since start", <&str>::from(why));
            let record = self.record(at, Kind::Discarded, reason);
            (record.link, record.dropped) = (link, Some(count));
        }
    }

    pub fn poll(&mut self) -> Option<Record> {
        self.records.pop_front()
    }
}
