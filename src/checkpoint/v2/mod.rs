//! Format version 2, which is the one written. It may change until it is first released.
//!
//! What has not changed since version 1 is taken from there. Times are milliseconds since 1970.

mod alert;
mod learner;
mod shuffle;
mod state;

pub use self::{alert::*, learner::*, shuffle::*, state::*};
pub use super::v1::{
    Details, EventIds, GroupRegistry, Input, Observation, Origin, Remainder, Verdict,
    WatermarkTimes,
};
