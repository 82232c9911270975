//! Signs that a monitor's key needs `fold`, `ignore` or `any`.
//!
//! `sampler` picks a few of the steps as they pass, `sample` holds them, and `advice` reads them.

mod advice;
mod sample;
mod sampler;

pub use advice::key_advice;
pub use sample::KeySamples;
pub use sampler::KeySampler;
