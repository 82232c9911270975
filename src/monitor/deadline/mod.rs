//! Deadlines learned from samples.
//!
//! Workers gather [`Evidence`], and at each refresh a [`Learner`] takes in all of it, merged. Only
//! integers and exactly rounded float operations are used, so every machine learns the same.
//!
//! The fields of these types are visible so that `checkpoint` can convert them to and from its
//! stored types. Any values are safe: a damaged checkpoint gives a wrong deadline, not a panic.

pub mod cold_start;
mod estimate;
pub mod evidence;
pub mod histogram;
pub mod history;
pub mod learner;
pub mod quarantine;
pub mod recurrence;
pub mod resolution;
pub mod robust;
pub mod slowdown;
pub mod timeline;

#[cfg(test)]
mod tests;
#[cfg(test)]
pub mod traffic;

pub use self::{
    evidence::Evidence,
    learner::{Learn, Learner},
};
