//! How a container's log file begins and ends, to find the file in which its last line goes on.

use jiff::Timestamp;

use super::{chunks::Chunks, container::ContainerLine, parts::LineJoiner};
use crate::record::format::Format;

#[derive(Clone, Debug)]
pub struct FileEdges {
    /// The runtime's times of its first and its last lines.
    pub first: Timestamp,
    pub last: Timestamp,
    /// What it leaves unfinished.
    pub joiner: LineJoiner,
}

impl FileEdges {
    /// Reads the file to its end, unless its first chunk shows that it is no container's log. Errors
    /// are left for whoever reads its records.
    pub fn scan(mut chunks: Chunks, format: Format) -> Option<Self> {
        let parse = |text: &[u8]| str::from_utf8(text).ok()?.parse::<Timestamp>().ok();
        let time = |bytes: &[u8]| parse(&bytes[ContainerLine::parse(bytes, format, 0)?.time]);
        let mut first = None;
        let mut last = None;
        chunks.keep_open_lines();
        for chunk in chunks.by_ref().flatten() {
            let lines = || chunk.frames.list.iter().map(|it| chunk.frames.bytes(it, chunk.bytes()));
            first = Some(first.or_else(|| lines().find_map(time))?);
            last = lines().rev().find_map(time).or(last);
        }
        let joiner = chunks.into_joiner();
        let latest_parts = joiner.open_lines().iter().filter_map(|line| parse(&line.time));
        let last = latest_parts.clone().chain(last).max()?;
        Some(Self { first: latest_parts.chain(first).min()?, last, joiner })
    }
}
