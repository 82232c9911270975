//! Values: what is counted, summed or remembered of each entity, and the comparisons made of that.

mod rule;
mod set;
mod state;
mod step;
#[cfg(test)]
mod tests;
mod window;
mod wording;

pub use self::{
    rule::{Filter, MAX_LIMIT, ValueKind, ValueRule},
    set::ValueSet,
    state::{Kept, ValueState},
    step::{Reading, ValueStep, number},
    window::{MAX_ENTRIES as MAX_WINDOW_ENTRIES, Window},
};
