//! The rules as users meet them: a file's text in, and monitors or errors out.

mod errors;
mod fingerprints;
mod loading;

use super::*;

pub fn rules(text: &str) -> RuleSet {
    RuleSet::parse("r.yaml", text).unwrap()
}

fn errors(text: &str) -> String {
    RuleSet::parse("r.yaml", text).unwrap_err().to_string()
}

/// A file with the one monitor `m`, which has the key `k` and these further lines.
pub fn monitor(lines: &str) -> String {
    format!("monitors:\n  - name: m\n    key: k\n    {}\n", lines.replace('\n', "\n    "))
}
