//! The rules as users meet them: a file's text in, and monitors, errors or observations out.

mod errors;
mod fast_paths;
mod fingerprints;
mod loading;
mod observing;

use super::*;
use crate::{record::Chunks, time::EventTime};

fn rules(text: &str) -> RuleSet {
    RuleSet::parse("r.yaml", text).unwrap()
}

fn errors(text: &str) -> String {
    RuleSet::parse("r.yaml", text).unwrap_err().to_string()
}

/// A file with the one monitor `m`, which has the key `k` and these further lines.
fn monitor(lines: &str) -> String {
    format!("monitors:\n  - name: m\n    key: k\n    {}\n", lines.replace('\n', "\n    "))
}

fn observe(rules: &RuleSet, lines: &str) -> Batch {
    let (mut observer, mut all) = (rules.observer_for_files(&[]).unwrap(), Batch::default());
    let input = std::io::Cursor::new(lines.to_owned());
    for chunk in Chunks::new(input, observer.format(), EventTime(0)) {
        let batch = observer.observe_chunk(&chunk.unwrap());
        all.entries.extend(batch.entries);
        all.observations.extend(batch.observations);
        all.survey.merge(&batch.survey);
    }
    all
}
