//! The schema registry's client. Its own threads make the requests, so no shard waits for one.

mod cache;
mod client;
mod fetch;
mod lookup;

pub use self::{
    cache::SchemaRegistry,
    client::RegistrySettings,
    lookup::{SchemaLookup, SchemaUse},
};
