//! The parsers under test, and the checks that the unit tests make of them.
#![cfg(not(test))]
#![allow(dead_code, unused_imports)]

#[path = "../../src/ltl/mod.rs"]
pub mod ltl;
#[path = "../../src/record/tests/oracle.rs"]
pub mod oracle;
#[path = "../../src/record/mod.rs"]
pub mod record;
#[path = "../../src/record/confluent/tests/samples.rs"]
pub mod samples;
#[path = "../../src/time.rs"]
pub mod time;
