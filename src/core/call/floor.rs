//! Who holds the floor of a call and who waits for it.

use gateway_config::{CallTable, Priority};
use lmr_types::call::{
    Duplex, FloorRequest, QueueingCapability, SpurtId, SpurtInfo, TalkId, TalkerPriority,
};
use lmr_types::clock::Instant;

/// More people than this never wait to speak in one group; the bound is against a faulty peer.
const MAX_QUEUE: usize = 64;

/// One request for the floor, from the press to the release.
pub(super) struct FloorEntry {
    pub(super) request: FloorRequest,
    pub(super) emergency: bool,
    /// The more urgent of its signalled call type and its priority's band; `None` for a normal
    /// talker.
    band: Option<Priority>,
    pub(super) asked: Instant,
    /// When it was granted or last sent voice.
    pub(super) active: Instant,
    /// When it was granted or last sent more than silence.
    pub(super) spoke: Instant,
    pub(super) spurt: Option<SpurtId>,
    /// The queue position that the talker was last told.
    pub(super) position: Option<u8>,
    /// It is denied unless it gets the floor at once.
    pub(super) is_unqueueable: bool,
    /// It had the floor and lost it to another.
    pub(super) was_displaced: bool,
    /// An operator gave it the floor, which no priority takes away again.
    pub(super) is_selected: bool,
    pub(super) frames: u64,
    /// Frames that it sent without having the floor. Nobody heard them.
    pub(super) unheard: u64,
}

impl FloorEntry {
    pub(super) fn new(request: FloorRequest, table: &CallTable, now: Instant) -> Self {
        let mut talk = Self {
            request: request.clone(),
            emergency: false,
            band: None,
            asked: now,
            active: now,
            spoke: now,
            is_selected: false,
            spurt: None,
            position: None,
            is_unqueueable: request.patience == QueueingCapability::None,
            was_displaced: false,
            frames: 0,
            unheard: 0,
        };
        talk.update(request, table);
        talk
    }

    pub(super) fn update(&mut self, request: FloorRequest, table: &CallTable) {
        let types = [request.signalled_type, request.priority.band].into_iter().flatten();
        self.band = types.map(|id| table[id].priority).min();
        self.emergency = request.signalled_type.is_some_and(|id| table[id].is_emergency());
        self.request = request;
    }

    pub(super) fn id(&self) -> TalkId {
        self.request.talk
    }

    /// Emergency first, then an operator's choice, then talker priority. Equals keep the order in
    /// which they asked.
    pub(super) fn outranks(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.request.priority, other.request.priority);
        if theirs == TalkerPriority::ANNOUNCEMENT {
            return ours != theirs;
        }
        if self.emergency != other.emergency {
            return self.emergency;
        }
        if self.is_selected != other.is_selected {
            return self.is_selected;
        }
        match (self.band, other.band) {
            (a, b) if a == b => ours.scale == theirs.scale && ours.level > theirs.level,
            (Some(a), Some(b)) => a.outranks(b),
            (a, _) => a.is_some(),
        }
    }

    pub(super) fn spurt_info(&self, id: SpurtId) -> SpurtInfo {
        let FloorRequest { talker, priority, .. } = self.request.clone();
        SpurtInfo { id, talker, emergency: self.emergency, priority, beside: Vec::new() }
    }

    /// Whether its talking would keep the people on its link from hearing `other`'s emergency.
    pub(super) fn would_miss(&self, other: &Self) -> bool {
        other.emergency && !self.emergency && self.request.duplex == Duplex::Half
    }

    /// Whether it goes on talking when it is told to stop.
    pub(super) fn stays_keyed(&self) -> bool {
        matches!(self.request.patience, QueueingCapability::StaysKeyed | QueueingCapability::OnAir)
    }
}

#[derive(Default)]
pub(super) struct Floor {
    /// In the order in which they were granted.
    pub(super) holders: Vec<FloorEntry>,
    /// A talker on whose behalf the group's home has been asked.
    pub(super) asking: Option<FloorEntry>,
    /// The head of the queue comes first.
    pub(super) queue: Vec<FloorEntry>,
    /// Those whom an operator has removed and who are still keyed.
    pub(super) removed: Vec<FloorEntry>,
}

impl Floor {
    pub(super) fn is_idle(&self) -> bool {
        self.holders.is_empty() && self.asking.is_none() && self.queue.is_empty()
    }

    /// Those who have the floor or wait for it.
    pub(super) fn contenders(&self) -> impl Iterator<Item = &FloorEntry> {
        self.holders.iter().chain(&self.asking).chain(&self.queue)
    }

    pub(super) fn talks(&self) -> impl Iterator<Item = &FloorEntry> {
        self.contenders().chain(&self.removed)
    }

    /// The holder whom the others outrank; of equals, the last to be granted.
    pub(super) fn lowest_priority(&self) -> Option<&FloorEntry> {
        let by_rank = |a: &&FloorEntry, b: &&FloorEntry| a.outranks(b).cmp(&b.outranks(a));
        self.holders.iter().rev().min_by(by_rank)
    }

    pub(super) fn find(&mut self, id: TalkId) -> Option<&mut FloorEntry> {
        let talks = self.holders.iter_mut().chain(&mut self.asking).chain(&mut self.queue);
        talks.chain(&mut self.removed).find(|talk| talk.id() == id)
    }

    /// Removes a talk, whether it holds the floor, waits for it or was removed by an operator.
    pub(super) fn remove(&mut self, id: TalkId) -> Option<FloorEntry> {
        let is_it = |talk: &mut FloorEntry| talk.id() == id;
        let taken =
            self.remove_holder(|talk| talk.id() == id).or_else(|| self.asking.take_if(is_it));
        taken.or_else(|| self.dequeue(id)).or_else(|| self.removed.extract_if(.., is_it).next())
    }

    /// Takes out the first holder that is `chosen`.
    pub(super) fn remove_holder(
        &mut self,
        chosen: impl Fn(&FloorEntry) -> bool,
    ) -> Option<FloorEntry> {
        let index = self.holders.iter().position(chosen)?;
        Some(self.holders.remove(index))
    }

    pub(super) fn dequeue(&mut self, id: TalkId) -> Option<FloorEntry> {
        let index = self.queue.iter().position(|talk| talk.id() == id)?;
        Some(self.queue.remove(index))
    }

    /// Queues a talk. If the queue overflows, returns its last entry.
    pub(super) fn enqueue(&mut self, talk: FloorEntry) -> Option<FloorEntry> {
        let goes_before = |other: &FloorEntry| {
            talk.outranks(other) || (!other.outranks(&talk) && talk.asked < other.asked)
        };
        let index = self.queue.iter().position(goes_before).unwrap_or(self.queue.len());
        self.queue.insert(index, talk);
        if self.queue.len() > MAX_QUEUE { self.queue.pop() } else { None }
    }
}
