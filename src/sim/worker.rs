//! One codec worker in virtual time.

use std::collections::BTreeMap;
use std::time::Duration;

use gateway_config::Priority;
use lmr_core::media::CodecJob;
use lmr_types::clock::Instant;

/// Takes jobs in the order in which the real workers do.
#[derive(Default)]
pub(crate) struct Worker {
    /// What one frame costs. It is nothing unless a test says otherwise.
    pub(crate) frame_time: Duration,
    waiting: BTreeMap<(Priority, u64), CodecJob>,
    submitted: u64,
    busy: Option<(Instant, CodecJob)>,
}

impl Worker {
    pub(super) fn submit(&mut self, job: CodecJob) {
        self.submitted += 1;
        self.waiting.insert((job.tag.priority, self.submitted), job);
    }

    /// A job that is done by now.
    pub(super) fn poll(&mut self, now: Instant) -> Option<CodecJob> {
        if self.busy.is_none() {
            let (_, job) = self.waiting.pop_first()?;
            self.busy = Some((now + self.frame_time * job.frames() as u32, job));
        }
        let (_, mut job) = self.busy.take_if(|(done, _)| *done <= now)?;
        job.run();
        Some(job)
    }

    pub(super) fn next_event(&self) -> Option<Instant> {
        self.busy.as_ref().map(|(done, _)| *done)
    }
}
