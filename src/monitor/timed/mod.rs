//! The timed semantics, with time factored out.
//!
//! An entity's state is a [`Shape`], which says what remains of the formula and refers to the
//! positions that opened its waits only by their order. The caller keeps their times. So entities
//! share shapes, and a step is a table look-up.

mod automaton;
mod plan;
mod progress;
mod remainder;
#[cfg(test)]
mod tests;
mod wait;

pub use automaton::{Automaton, Shape, Transition, wait_set};
pub use plan::{NodeId, Plan, Refusal};
pub use remainder::{OpenWait, Remainder};
pub use wait::{Wait, WaitId};
