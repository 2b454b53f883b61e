//! Threads that run codec jobs, the most urgent first.
//!
//! Neither queue needs a bound of its own: a spurt has at most one job out at a time.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};

use gateway_config::Priority;
use tokio::sync::mpsc;

use crate::media::CodecJob;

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

pub(super) struct Workers(Arc<Shared>);

impl Workers {
    /// Starts a thread per core. Finished jobs come out of the returned channel.
    pub(super) fn start() -> io::Result<(Self, mpsc::UnboundedReceiver<CodecJob>)> {
        let workers = Self(Arc::default());
        let (finish, finished) = mpsc::unbounded_channel();
        for index in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            let (shared, finish) = (workers.0.clone(), finish.clone());
            std::thread::Builder::new().name(format!("codec-{index}")).spawn(move || {
                while let Some(mut job) = shared.next_job() {
                    job.run();
                    drop(finish.send(job));
                }
            })?;
        }
        Ok((workers, finished))
    }

    pub(super) fn submit(&self, job: CodecJob) {
        let mut queue = self.0.lock();
        queue.submitted += 1;
        let place = (job.ticket.priority, queue.submitted);
        queue.jobs.insert(place, job);
        drop(queue);
        self.0.wake.notify_one();
    }
}

impl Drop for Workers {
    fn drop(&mut self) {
        self.0.lock().closed = true;
        self.0.wake.notify_all();
    }
}
