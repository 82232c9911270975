//! The counting semantics of Bartocci, Bloem, Nickovic and Roeck (CAV 2018).
//!
//! `table` is the definition over a whole trace. `counter` gives the same answers step by step
//! from a `summary`, and `prune` argues why that summary is enough.
//!
//! | Term | Meaning |
//! |---|---|
//! | cell | One subformula at one position of the trace. It is *open* until it is true or false |
//! | track | The cells of one subformula |
//! | side | Satisfaction (0) or violation (1) |
//! | witness | The steps that it took to decide a cell. The longest so far is what predicts |
//! | tie | The predictions of the two sides are equal, so the verdict comes from the operands |
//! | twins | Open cells of one track that every continuation decides alike; see `class` |

mod cache;
mod class;
mod counter;
mod counts;
mod graph;
mod horizon;
mod plan;
mod prune;
mod state;
mod summary;
mod table;
#[cfg(test)]
mod tests;
mod trend;

pub use counter::Counter;
pub use counts::Counts;
pub use state::CountingState;
pub use table::Row;
