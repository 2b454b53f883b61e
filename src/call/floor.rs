//! Who holds the floor of a call and who waits for it.

use gateway_config::{CallTable, Priority};

use super::{Patience, SpurtId, SpurtInfo, TalkId, TalkRequest};
use crate::clock::Instant;

/// More people than this never wait to speak in one group; the bound is against a faulty peer.
const LONGEST_QUEUE: usize = 64;

/// One request for the floor, from the press to the release.
pub(super) struct Talk {
    pub(super) request: TalkRequest,
    pub(super) emergency: bool,
    /// The more urgent of its sign and its priority's band; `None` for an everyday talker.
    band: Option<Priority>,
    pub(super) asked: Instant,
    /// When it was granted or last sent voice.
    pub(super) active: Instant,
    pub(super) spurt: Option<SpurtId>,
    /// The queue position that the talker was last told.
    pub(super) position: Option<u8>,
    /// It is denied unless it gets the floor at once.
    pub(super) must_be_served: bool,
    /// It had the floor and lost it to another.
    pub(super) was_displaced: bool,
    pub(super) frames: u64,
    /// Frames that it sent without having the floor. Nobody heard them.
    pub(super) unheard: u64,
}

impl Talk {
    pub(super) fn new(request: TalkRequest, table: &CallTable, now: Instant) -> Self {
        let mut talk = Self {
            request: request.clone(),
            emergency: false,
            band: None,
            asked: now,
            active: now,
            spurt: None,
            position: None,
            must_be_served: request.patience == Patience::None,
            was_displaced: false,
            frames: 0,
            unheard: 0,
        };
        talk.update(request, table);
        talk
    }

    pub(super) fn update(&mut self, request: TalkRequest, table: &CallTable) {
        let types = [request.sign, request.priority.band].into_iter().flatten();
        self.band = types.map(|id| table[id].priority).min();
        self.emergency = request.sign.is_some_and(|id| table[id].is_emergency());
        self.request = request;
    }

    pub(super) fn id(&self) -> TalkId {
        self.request.talk
    }

    /// Emergency first, then talker priority. Equals keep the order in which they asked.
    pub(super) fn outranks(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.request.priority, other.request.priority);
        if self.emergency != other.emergency {
            return self.emergency;
        }
        match (self.band, other.band) {
            (a, b) if a == b => ours.scale == theirs.scale && ours.level > theirs.level,
            (Some(a), Some(b)) => a.outranks(b),
            (a, _) => a.is_some(),
        }
    }

    pub(super) fn spurt_info(&self, id: SpurtId) -> SpurtInfo {
        let TalkRequest { talker, priority, .. } = self.request.clone();
        SpurtInfo { id, talker, emergency: self.emergency, priority }
    }
}

#[derive(Default)]
pub(super) struct Floor {
    pub(super) holder: Option<Talk>,
    /// A talker on whose behalf the group's home has been asked.
    pub(super) asking: Option<Talk>,
    /// First in line first.
    pub(super) queue: Vec<Talk>,
}

impl Floor {
    pub(super) fn is_idle(&self) -> bool {
        self.holder.is_none() && self.asking.is_none() && self.queue.is_empty()
    }

    pub(super) fn talks(&self) -> impl Iterator<Item = &Talk> {
        self.holder.iter().chain(&self.asking).chain(&self.queue)
    }

    pub(super) fn find(&mut self, id: TalkId) -> Option<&mut Talk> {
        let mut talks = self.holder.iter_mut().chain(&mut self.asking).chain(&mut self.queue);
        talks.find(|talk| talk.id() == id)
    }

    /// Takes a talk out, wherever it stands.
    pub(super) fn remove(&mut self, id: TalkId) -> Option<Talk> {
        let taken = self.holder.take_if(|talk| talk.id() == id);
        let taken = taken.or_else(|| self.asking.take_if(|talk| talk.id() == id));
        taken.or_else(|| self.dequeue(id))
    }

    pub(super) fn dequeue(&mut self, id: TalkId) -> Option<Talk> {
        let index = self.queue.iter().position(|talk| talk.id() == id)?;
        Some(self.queue.remove(index))
    }

    /// Puts a talk in line. Returns the last in line if there is then one too many.
    pub(super) fn enqueue(&mut self, talk: Talk) -> Option<Talk> {
        let goes_before = |other: &Talk| {
            talk.outranks(other) || (!other.outranks(&talk) && talk.asked < other.asked)
        };
        let index = self.queue.iter().position(goes_before).unwrap_or(self.queue.len());
        self.queue.insert(index, talk);
        if self.queue.len() > LONGEST_QUEUE { self.queue.pop() } else { None }
    }
}
