//! The edge to files and pipes: logs in, and events, rejects or a timeline out.

mod input;
mod output;
mod sink;
mod source;
mod timeline;

pub use self::{
    input::LogFile,
    output::{create_output, refuse_to_overwrite},
    sink::{Presentation, StdoutSink},
    source::FileSource,
    timeline::KeyTimeline,
};
