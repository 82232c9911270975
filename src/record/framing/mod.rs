//! Cuts a file or a message into records, without parsing them.

mod chunks;
mod container;
mod decode;
mod framer;
mod frames;

pub use chunks::{Chunk, Chunks, FileHead};
pub use framer::{Framer, may_follow_an_object};
pub use frames::{FrameKind, Frames};
