//! Format version 1. It has been released, so nothing here may change: postcard stores fields and
//! variants by position. Times are milliseconds since 1970, with `i64::MIN` for "none yet".

mod learner;
mod shuffle;
mod state;

pub use self::{learner::*, shuffle::*, state::*};
