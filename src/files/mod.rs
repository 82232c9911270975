//! The edge to files and pipes: logs in, and events, rejects or a timeline out.

mod input;
mod parsed;
mod paths;
mod rotation;
mod sink;
mod source;
mod survey;
mod timeline;

pub use self::{
    input::LogFile,
    paths::{create_output, refuse_to_overwrite, without_repeats},
    sink::{Presentation, StdoutSink},
    source::FileSource,
    timeline::KeyTimeline,
};
