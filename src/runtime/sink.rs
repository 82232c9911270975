//! Where events and rejects go.

use super::fault::Fault;
use crate::{
    alert::AlertChange,
    engine::{CompiledMonitor, Event, TracedStep},
    order::RecordAddress,
    record::Reject,
};

/// Takes a pipeline's output, in order. It may block to slow the pipeline down.
///
/// An error ends the pipeline: with [`Fault::Stopped`] if nobody reads the output any more.
pub trait EventSink {
    fn event(&mut self, event: &Event) -> Result<(), Fault>;

    /// An alert has fired or resolved. It comes after the event that causes it, if any does.
    fn alert(&mut self, _change: &AlertChange) -> Result<(), Fault> {
        Ok(())
    }

    fn reject(&mut self, address: &RecordAddress, reject: &Reject) -> Result<(), Fault>;

    /// A step of the entity that `--explain` shows. It comes before the events that it causes.
    fn traced_step(
        &mut self,
        _step: TracedStep,
        _monitor: &CompiledMonitor,
        _address: Option<RecordAddress>,
    ) -> Result<(), Fault> {
        Ok(())
    }

    /// Called after each burst of output, and so before each commit. A sink that does not share
    /// the store's transaction must have written everything when this returns.
    fn flush(&mut self) -> Result<(), Fault> {
        Ok(())
    }
}
