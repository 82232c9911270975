//! The Rust programs that scripts/bench runs beside presume.

mod kafka;
mod latency;
mod step;

// The monitor step has no public interface, so its source files are compiled here.
#[allow(dead_code, unused_imports)]
#[path = "../../../src/ltl/mod.rs"]
mod ltl;
#[allow(dead_code, unused_imports)]
#[path = "../../../src/monitor/mod.rs"]
mod monitor;
#[allow(dead_code)]
#[path = "../../../src/time.rs"]
mod time;

use std::{
    fs::{self, File},
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
};

use clap::Parser;
use serde::de::IgnoredAny;

#[derive(Parser)]
enum Command {
    /// Validate each line with serde_json, and print their number
    Validate { file: PathBuf },
    /// Step 10,000 keys under each semantics and under R2U2, and print the rates
    Step { r2u2_binary: PathBuf },
    /// Create a topic, and write the file's lines to it
    Produce { brokers: String, topic: String, file: PathBuf },
    /// Poll so many messages, and print the bytes in their values
    Poll { brokers: String, topic: String, messages: u64 },
    /// Print a topic's committed values
    Print { brokers: String, topic: String },
    /// Write the file's lines at a steady rate, with violations, and time the events for those
    Latency(latency::Args),
}

fn main() -> anyhow::Result<()> {
    match Command::parse() {
        Command::Validate { file } => validate(&file),
        Command::Step { r2u2_binary } => step::compare(&fs::read(r2u2_binary)?),
        Command::Produce { brokers, topic, file } => kafka::produce(&brokers, &topic, &file),
        Command::Poll { brokers, topic, messages } => kafka::poll(&brokers, &topic, messages),
        Command::Print { brokers, topic } => kafka::print(&brokers, &topic),
        Command::Latency(args) => latency::measure(&args),
    }
}

fn validate(file: &Path) -> anyhow::Result<()> {
    let mut reader = BufReader::with_capacity(256 << 10, File::open(file)?);
    let mut line = Vec::new();
    let mut lines = 0_u64;
    while reader.read_until(b'\n', &mut line)? > 0 {
        serde_json::from_slice::<IgnoredAny>(&line)?;
        lines += 1;
        line.clear();
    }
    println!("{lines}");
    Ok(())
}
