//! Standard output as a sink, with rejects to a file.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{self, BufWriter, Write},
};

use indicatif::ProgressBar;

use super::timeline::KeyTimeline;
use crate::{
    alert::AlertChange,
    engine::{CompiledMonitor, Event, TracedStep, json_line, reject_line},
    order::RecordAddress,
    record::{Reject, RejectReason},
    runtime::{EventSink, Fault},
};

/// So many bytes are written at once, even in the middle of a burst of output.
const FULL_BUFFER: usize = 64 << 10;

/// How events are shown.
pub enum Presentation {
    /// One line of JSON for each.
    Json,
    /// None is. Each change of an alert is one line of JSON.
    Alerts,
    KeyTimeline(KeyTimeline),
}

pub struct StdoutSink {
    pub presentation: Presentation,
    /// For each reason, where the first such reject is and what is wrong with it.
    pub first_rejects: BTreeMap<RejectReason, String>,
    rejects: Option<BufWriter<File>>,
    /// It is hidden while lines are written.
    progress: ProgressBar,
    buffer: String,
}

impl StdoutSink {
    pub fn new(
        presentation: Presentation,
        rejects: Option<BufWriter<File>>,
        progress: ProgressBar,
    ) -> Self {
        Self {
            presentation,
            first_rejects: BTreeMap::new(),
            rejects,
            progress,
            buffer: String::new(),
        }
    }

    pub fn print(&mut self, lines: impl IntoIterator<Item = String>) -> Result<(), Fault> {
        lines.into_iter().for_each(|line| self.buffer.extend([&line, "\n"]));
        if self.buffer.len() >= FULL_BUFFER { self.flush() } else { Ok(()) }
    }
}

fn cannot_write(what: &str, error: io::Error) -> Fault {
    match error.kind() {
        io::ErrorKind::BrokenPipe => Fault::Stopped,
        _ => Fault::Fatal(format!("cannot write the {what}: {error}")),
    }
}

impl EventSink for StdoutSink {
    fn event(&mut self, event: &Event) -> Result<(), Fault> {
        let lines = match &mut self.presentation {
            Presentation::Json => vec![event.to_json()],
            Presentation::Alerts => return Ok(()),
            Presentation::KeyTimeline(timeline) => timeline.change(event),
        };
        self.print(lines)
    }

    fn alert(&mut self, change: &AlertChange) -> Result<(), Fault> {
        let Presentation::Alerts = self.presentation else { return Ok(()) };
        self.print([json_line(&change.report())])
    }

    fn reject(&mut self, address: &RecordAddress, reject: &Reject) -> Result<(), Fault> {
        let describe = || format!("{address}: {}", reject.detail);
        self.first_rejects.entry(reject.reason).or_insert_with(describe);
        let Some(file) = &mut self.rejects else { return Ok(()) };
        writeln!(file, "{}", reject_line(address, reject, usize::MAX))
            .map_err(|error| cannot_write("rejects", error))
    }

    fn traced_step(
        &mut self,
        step: TracedStep,
        monitor: &CompiledMonitor,
        address: Option<RecordAddress>,
    ) -> Result<(), Fault> {
        let Presentation::KeyTimeline(timeline) = &mut self.presentation else { return Ok(()) };
        let lines = timeline.step(monitor, step, address);
        self.print(lines)
    }

    fn flush(&mut self) -> Result<(), Fault> {
        let flushed = self.rejects.as_mut().map_or(Ok(()), Write::flush);
        flushed.map_err(|error| cannot_write("rejects", error))?;
        if self.buffer.is_empty() {
            return Ok(());
        }
        let mut out = io::stdout().lock();
        let write = || out.write_all(self.buffer.as_bytes()).and_then(|()| out.flush());
        let written = self.progress.suspend(write);
        self.buffer.clear();
        written.map_err(|error| match self.presentation {
            Presentation::Json => cannot_write("events", error),
            Presentation::Alerts => cannot_write("alerts", error),
            Presentation::KeyTimeline(_) => cannot_write("timeline", error),
        })
    }
}
