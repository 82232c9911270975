//! Records turned into observations on the workers.

use std::sync::{Arc, Mutex};

use crossbeam::queue::SegQueue;

use super::{Pending, Pool};
use crate::observe::{Batch, Observer};

/// One input's observer, with a copy for each worker that has needed one.
pub struct Observers {
    original: Mutex<Observer>,
    spare: SegQueue<Observer>,
}

impl Observers {
    pub fn new(original: Observer) -> Arc<Self> {
        Arc::new(Self { original: Mutex::new(original), spare: SegQueue::new() })
    }

    pub fn start(
        self: &Arc<Self>,
        pool: &Pool,
        observe: impl FnOnce(&mut Observer) -> Batch + Send + 'static,
    ) -> Pending<Batch> {
        let this = self.clone();
        pool.start(move || {
            let mut observer = this
                .spare
                .pop()
                .unwrap_or_else(|| this.original.lock().expect("cloning does not panic").clone());
            let batch = observe(&mut observer);
            this.spare.push(observer);
            batch
        })
    }
}
