//! The flags that `run` and `replay` share.

use std::{num::NonZero, path::PathBuf, thread};

use crate::engine::WorkerPool;

#[derive(clap::Args)]
pub struct EngineOptions {
    /// A rule file, or a folder of *.yaml and *.yml
    #[arg(long, value_name = "PATH", env = "PRESUME_RULES")]
    pub rules: PathBuf,
    /// Threads that parse records and run monitors [default: the cores]
    #[arg(long, value_name = "N", env = "PRESUME_WORKERS", value_parser = clap::value_parser!(u16).range(1..=256))]
    workers: Option<u16>,
}

impl EngineOptions {
    pub fn pool(&self) -> std::io::Result<WorkerPool> {
        let cores = || thread::available_parallelism().map_or(1, NonZero::get);
        WorkerPool::new(self.workers.map_or_else(cores, usize::from))
    }
}
