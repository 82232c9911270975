//! The `tests:` of a rule file, as checked data.

use std::path::PathBuf;

use super::key::Key;
use crate::{monitor::Verdict, time::Span};

/// Records, and the verdicts that the monitors of the same file should give them.
#[derive(Debug)]
pub struct TestCase {
    pub name: String,
    /// `file:line`.
    pub address: String,
    pub input: TestInput,
    /// How far the clock moves on after the last record.
    pub advance: Span,
    pub expect: Vec<Expectation>,
    /// Its file's place among the rule set's sources.
    pub source: usize,
}

#[derive(Debug, PartialEq)]
pub enum TestInput {
    /// As a log file would have them, each with its newline.
    Lines(String),
    File(PathBuf),
}

/// An entity's last verdict.
#[derive(Debug, PartialEq)]
pub struct Expectation {
    pub monitor: String,
    pub key: Key,
    pub verdict: Verdict,
}
