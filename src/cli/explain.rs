//! `presume replay --explain`: one entity's records and verdicts as a timeline.
//!
//! It is written as it happens, so that an entity with any number of records costs no memory.

use std::{
    collections::BTreeMap,
    io::{self, Write},
};

use crate::{
    engine::{Cause, Engine, Event, FollowedStep, Happening, Life, Place, Program},
    monitor::Verdict,
    text::{counted, printable},
    time::EventTime,
};

pub struct Timeline {
    key: String,
    /// By the subject of their events. A key can name an entity of each monitor.
    entities: BTreeMap<String, Course>,
    /// The record that was shown last, and the monitor of its latest step.
    record: Option<(Option<Place>, Box<str>, usize)>,
}

/// What has become of an entity so far.
#[derive(Default)]
struct Course {
    monitor: String,
    records: u64,
    verdict: Option<Verdict>,
    /// Whether the engine would still have it, had it not been idle for too long.
    is_kept: bool,
}

impl Timeline {
    pub fn new(key: String) -> Self {
        Self { key, entities: BTreeMap::new(), record: None }
    }

    /// Writes what has happened since the last call.
    pub fn write(&mut self, engine: &mut Engine, out: &mut impl Write) -> io::Result<()> {
        for happening in engine.take_happenings(&self.key) {
            let lines = match happening {
                Happening::Step(step) => self.step(&engine.programs()[step.monitor.index()], step),
                Happening::Change(event) => self.change(&event),
            };
            lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line)))?;
        }
        out.flush()
    }

    /// Writes each monitor's last word, once the engine has finished.
    pub fn close(&self, engine: &Engine, out: &mut impl Write) -> io::Result<()> {
        if self.entities.is_empty() {
            return Ok(());
        }
        writeln!(out, "{}the input ends", shown(engine.newest()))?;
        for Course { monitor, records, verdict, .. } in self.entities.values() {
            let verdict = verdict.map_or("no verdict", Verdict::name);
            writeln!(out, "    {monitor}: {verdict} after {}", counted(*records, "record"))?;
        }
        out.flush()
    }

    /// The complaint, if the key was never seen.
    pub fn why_empty(&self) -> Option<String> {
        let advice = "the key is written as in events, with several parts joined by `/`";
        let key = printable(&self.key);
        let message = format!("no monitor saw a record with the key `{key}`; {advice}");
        self.entities.is_empty().then_some(message)
    }

    fn step(&mut self, program: &Program, step: FollowedStep) -> Vec<String> {
        let (name, mut lines) = (&program.name, Vec::new());
        // A line may hold the same record twice, and then a monitor comes round again.
        let is_same_record = self.record.as_ref().is_some_and(|(place, excerpt, monitor)| {
            (place, excerpt) == (&step.place, &step.excerpt) && *monitor < step.monitor.index()
        });
        if !is_same_record {
            let place = step.place.as_ref().map(Place::to_string).unwrap_or_default();
            let moved = if step.is_timely { "" } else { " (out of order, so counted now)" };
            lines.push(format!("{}{place}{moved}  {}", shown(step.time), step.excerpt));
        }
        let course = self.entities.entry(format!("{name}/{}", step.key.0)).or_default();
        if course.is_kept && step.life == Life::Unknown {
            let idle = program.forget_after;
            lines.push(format!("    {name}: had been forgotten, after {idle} without a record"));
        }
        let starts = program.start.as_ref().map(|start| start.holds(step.letter));
        let ends = program.end.as_ref().is_some_and(|end| end.holds(step.letter));
        let (remark, is_kept) = match (step.life, starts) {
            (Life::Unknown, Some(false)) => (" (ignored: before `start`)", false),
            (Life::Over, None | Some(false)) => (" (ignored: already decided)", !ends),
            _ if ends => (" (the end)", false),
            _ => ("", true),
        };
        let held = Vec::from_iter(step.letter.indexes().map(|it| &*program.propositions[it]));
        let held = if held.is_empty() { "no proposition".into() } else { held.join(", ") };
        lines.push(format!("    {name}: {held}{remark}"));
        *course = Course { monitor: name.clone(), records: course.records + 1, is_kept, ..*course };
        self.record = Some((step.place, step.excerpt, step.monitor.index()));
        lines
    }

    fn change(&mut self, event: &Event) -> Vec<String> {
        let mut lines = Vec::new();
        if !matches!(event.reason, Cause::Record | Cause::End) {
            lines.push(format!("{}{}", shown(event.time.unwrap_or_default()), news(event.reason)));
            self.record = None;
        }
        if let Some(course) = self.entities.get_mut(&event.subject) {
            course.verdict = Some(event.verdict);
            course.is_kept &= !matches!(event.reason, Cause::Expired | Cause::Evicted);
        }
        lines.push(format!("    {} => {}: {}", event.monitor, event.verdict, event.message));
        lines
    }
}

fn news(cause: Cause) -> &'static str {
    match cause {
        Cause::Overdue => "the deadline passes",
        Cause::Deadline => "a deadline is learned",
        Cause::Within => "`within` runs out",
        Cause::Expired => "the entity expires",
        Cause::Evicted => "the entity is evicted",
        Cause::Record | Cause::End => "a record is read",
    }
}

/// Records without times leave the clock at zero.
fn shown(time: EventTime) -> String {
    if time == EventTime(0) { String::new() } else { format!("{time}  ") }
}
