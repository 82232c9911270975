//! Records turned into observations on the worker threads.

use std::sync::{Arc, Mutex};

use crossbeam::queue::SegQueue;

use crate::{
    engine::{JobHandle, WorkerPool},
    observe::{Batch, Observer},
};

/// One input's observer, with a copy for each worker that has needed one.
pub struct Parsers {
    original: Mutex<Observer>,
    idle: SegQueue<Observer>,
}

impl Parsers {
    pub fn new(original: Observer) -> Arc<Self> {
        Arc::new(Self { original: Mutex::new(original), idle: SegQueue::new() })
    }

    pub fn with_original<T>(&self, look: impl FnOnce(&Observer) -> T) -> T {
        look(&self.original.lock().expect("cloning does not panic"))
    }

    /// Has a worker call `observe` with an observer that no other is using.
    pub fn start(
        self: &Arc<Self>,
        pool: &WorkerPool,
        observe: impl FnOnce(&mut Observer) -> Batch + Send + 'static,
    ) -> JobHandle<Batch> {
        let this = self.clone();
        pool.start(move || {
            let copy = || this.original.lock().expect("cloning does not panic").clone();
            let mut observer = this.idle.pop().unwrap_or_else(copy);
            let batch = observe(&mut observer);
            this.idle.push(observer);
            batch
        })
    }
}
