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
    /// All the entities that should ever be `false` or `presumably_false`, if the test says.
    pub violations: Option<Vec<TestEntity>>,
    /// Its file's place among the rule set's sources.
    pub source: usize,
}

#[derive(Debug, PartialEq)]
pub enum TestInput {
    /// As a log file would have them, each with its newline.
    Lines(String),
    File(PathBuf),
}

#[derive(Debug, PartialEq)]
pub struct TestEntity {
    pub monitor: String,
    pub key: Key,
}

/// An entity's last verdict.
#[derive(Debug, PartialEq)]
pub struct Expectation {
    pub entity: TestEntity,
    pub verdict: Verdict,
}
