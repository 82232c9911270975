//! Why a pipeline cannot go on.

use std::{
    fmt::Display,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

#[derive(Debug)]
pub enum Fault {
    /// Starting over from the committed state may help.
    Retryable(String),
    /// Someone has to act, so the process ends.
    Fatal(String),
    /// It was asked to stop while it waited for something, or nobody reads its output any more.
    Stopped,
}

impl Fault {
    pub fn into_message(self) -> String {
        match self {
            Self::Retryable(message) | Self::Fatal(message) => message,
            Self::Stopped => "stopped".into(),
        }
    }
}

pub trait OrRetry<T> {
    /// `attempt` says what could not be done, as in "cannot commit".
    fn or_retry(self, attempt: &str) -> Result<T, Fault>;
}

impl<T, E: Display> OrRetry<T> for Result<T, E> {
    fn or_retry(self, attempt: &str) -> Result<T, Fault> {
        self.map_err(|error| Fault::Retryable(format!("cannot {attempt}: {error}")))
    }
}

/// A request to stop, shared between threads.
#[derive(Clone, Debug, Default)]
pub struct Stop(Arc<AtomicBool>);

impl Stop {
    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub fn check(&self) -> Result<(), Fault> {
        if self.is_requested() { Err(Fault::Stopped) } else { Ok(()) }
    }
}
