//! The worker threads. They parse records and run monitors, whichever there is to do.
//!
//! The caller's thread is one of the workers: while it waits for a result, it takes jobs too. So
//! there are no more busy threads than workers, and none idles while a job is queued.

use std::{io, thread};

use crossbeam::channel::{Receiver, Sender, bounded, select_biased};

type Job = Box<dyn FnOnce() + Send>;

/// A handle on the threads, which end when the last handle is dropped.
#[derive(Clone)]
pub struct WorkerPool {
    workers: usize,
    urgent: Sender<Job>,
    bulk: Sender<Job>,
    jobs: Jobs,
}

#[derive(Clone)]
struct Jobs {
    urgent: Receiver<Job>,
    bulk: Receiver<Job>,
}

/// The result of a job, to come.
pub struct JobHandle<T>(Receiver<T>);

impl WorkerPool {
    pub fn new(workers: usize) -> io::Result<Self> {
        let workers = workers.max(1);
        let urgent = bounded(workers);
        let bulk = bounded(4 * workers);
        let jobs = Jobs { urgent: urgent.1, bulk: bulk.1 };
        for index in 1..workers {
            let Jobs { urgent, bulk } = jobs.clone();
            thread::Builder::new().name(format!("worker-{index}")).spawn(move || {
                while let Ok(job) =
                    select_biased! { recv(urgent) -> job => job, recv(bulk) -> job => job }
                {
                    job();
                }
            })?;
        }
        Ok(Self { workers, urgent: urgent.0, bulk: bulk.0, jobs })
    }

    pub fn workers(&self) -> usize {
        self.workers
    }

    /// How many jobs to have under way so that no worker is idle.
    pub fn depth(&self) -> usize {
        if self.workers == 1 { 1 } else { 4 * self.workers }
    }

    /// For work done ahead of need.
    pub fn start<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> JobHandle<T> {
        self.submit(&self.bulk, job)
    }

    /// For work that the caller is about to wait for.
    pub fn start_urgent<T: Send + 'static>(
        &self,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> JobHandle<T> {
        self.submit(&self.urgent, job)
    }

    fn submit<T: Send + 'static>(
        &self,
        queue: &Sender<Job>,
        job: impl FnOnce() -> T + Send + 'static,
    ) -> JobHandle<T> {
        let (done, result) = bounded(1);
        let job = move || drop(done.send(job()));
        if self.workers == 1 {
            job();
        } else if let Err(refused) = queue.try_send(Box::new(job)) {
            refused.into_inner()();
        }
        JobHandle(result)
    }

    /// Panics if the job did, so that a dead worker never leaves the process hanging.
    pub fn wait<T>(&self, pending: JobHandle<T>) -> T {
        loop {
            let job = select_biased! {
                recv(pending.0) -> result => return result.expect("a worker thread panicked"),
                recv(self.jobs.urgent) -> job => job,
                recv(self.jobs.bulk) -> job => job,
            };
            job.expect("the pool holds the senders")();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[should_panic(expected = "a worker thread panicked")]
    fn a_panic_in_a_worker_reaches_the_caller() {
        let pool = WorkerPool::new(2).unwrap();
        let (taken, is_taken) = bounded(1);
        let pending = pool.start(move || {
            taken.send(()).unwrap();
            panic!("in the job")
        });
        is_taken.recv().unwrap();
        pool.wait(pending)
    }
}
