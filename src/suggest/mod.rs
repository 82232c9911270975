//! From a sample of a log to a rule file.
//!
//! The sample's beginning is surveyed for its `form`, its kinds of record (`shape`, `templates`) and
//! its likely `keys`. All of it is then read into `traces`, in which `responses` and `periods` find
//! rules. Each is put on `trial`, and those that are quiet are written out by `render`.

mod examples;
mod fields;
mod form;
mod ids;
mod keys;
mod kinds;
mod mining;
mod periods;
mod proposal;
mod render;
mod responses;
mod sample;
mod shape;
mod survey;
mod templates;
mod time_forms;
mod traces;
mod trial;
mod yaml;

pub use self::{
    mining::{Request, Suggestion, suggest},
    sample::{Sample, SampledMessage},
};
