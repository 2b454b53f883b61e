//! Threads that run codec jobs, the most urgent first.
//!
//! Neither queue needs a bound of its own: a spurt has at most one job out at a time.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use gateway_config::Priority;
use lmr_core::media::CodecJob;
use tokio::sync::mpsc;

#[derive(Default)]
struct Queue {
    /// By priority, then in the order of submission.
    jobs: BTreeMap<(Priority, u64), CodecJob>,
    submitted: u64,
    closed: bool,
}

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    wake: Condvar,
}

impl Shared {
    /// No job runs under the lock, so a worker that died cannot have left the queue half changed.
    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn next_job(&self) -> Option<CodecJob> {
        let idle = |queue: &mut Queue| queue.jobs.is_empty() && !queue.closed;
        let mut queue =
            self.wake.wait_while(self.lock(), idle).unwrap_or_else(PoisonError::into_inner);
        queue.jobs.pop_first().map(|(_, job)| job)
    }
}

pub(super) struct Workers {
    shared: Arc<Shared>,
    /// Submitted, and not yet shown to the threads.
    fresh: Vec<CodecJob>,
    /// Shown to them, and not yet taken from `finished`.
    out: usize,
    finished: mpsc::UnboundedReceiver<CodecJob>,
}

impl Workers {
    /// Starts a thread per core.
    pub(super) fn start() -> io::Result<Self> {
        let (finish, finished) = mpsc::unbounded_channel();
        let workers = Self { shared: Arc::default(), fresh: Vec::new(), out: 0, finished };
        for index in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            let (shared, finish) = (workers.shared.clone(), finish.clone());
            std::thread::Builder::new().name(format!("codec-{index}")).spawn(move || {
                while let Some(mut job) = shared.next_job() {
                    job.run();
                    drop(finish.send(job));
                }
            })?;
        }
        Ok(workers)
    }

    /// It waits for [`Workers::start_on_jobs`].
    pub(super) fn submit(&mut self, job: CodecJob) {
        self.fresh.push(job);
    }

    /// The job just submitted, if it is light and there is no other anywhere.
    pub(super) fn take_back_lone_job(&mut self) -> Option<CodecJob> {
        let is_alone = self.out == 0 && self.fresh.len() == 1;
        self.fresh.pop_if(|job| is_alone && job.is_light())
    }

    pub(super) fn start_on_jobs(&mut self) {
        for job in self.fresh.drain(..) {
            let mut queue = self.shared.lock();
            queue.submitted += 1;
            let place = (job.tag.priority, queue.submitted);
            queue.jobs.insert(place, job);
            drop(queue);
            self.out += 1;
            self.shared.wake.notify_one();
        }
    }

    pub(super) async fn finished(&mut self) -> Option<CodecJob> {
        self.finished.recv().await.inspect(|_| self.out -= 1)
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.shared.lock().closed = true;
        self.shared.wake.notify_all();
    }
}
