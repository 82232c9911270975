//! Tells the rejects that are only lines of a stack trace.

use super::{
    format::Format,
    framing::{is_blank_line, is_trace_line},
    reject::{Reject, RejectReason, TraceLikeness},
};

impl Reject {
    /// Sets `likeness`, if it is rejected for being no record at all.
    #[cold]
    pub fn look_for_trace(&mut self, format: Format) {
        use RejectReason::{BadTime, Empty, InvalidJson, InvalidRecord, NoTime};
        if !matches!(self.reason, InvalidJson | InvalidRecord | NoTime | BadTime | Empty) {
            return;
        }
        if is_blank_line(&self.bytes, format) {
            self.likeness = TraceLikeness::Blank;
        } else if is_trace_line(&self.bytes, format) {
            self.likeness = TraceLikeness::TraceLine;
        }
    }
}
