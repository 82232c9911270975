//! The daemon on real Apache Kafka, which the tests start through `scripts/kafka`.

mod cluster;
mod delays;
mod edits;
mod formats;
mod input;
mod keys;
mod lines;
mod recovery;
mod registry;
mod reload;
mod security;
mod shards;
mod state;
mod suggest;
mod support;
mod time;
mod upgrade;
mod values;
