//! Finds the container lines that begin in one file and end in the next.

use jiff::SignedDuration;

use super::{input::LogFile, survey::stem};
use crate::record::{FileEdges, Format, LineJoiner};

/// A file of an unrelated name goes on with a line only if it begins this soon after it.
const SOON: SignedDuration = SignedDuration::from_secs(5);

/// Hands each file's unfinished lines to the file that follows it by the runtime's times. If there
/// are several files, those that are logs of containers are read once more for this.
pub(super) fn link_split_lines(files: &mut [LogFile], format: Format) {
    if files.len() < 2 {
        return;
    }
    let scan = |file: &LogFile, joiner: LineJoiner| {
        let mut chunks = file.read_again()?;
        chunks.go_on_with(joiner);
        FileEdges::scan(chunks, format)
    };
    let edges = |(index, file)| Some((index, scan(file, LineJoiner::default())?));
    let mut logs = Vec::from_iter(files.iter().enumerate().filter_map(edges));
    logs.sort_by_key(|(_, it)| (it.first, it.last, it.joiner.open_lines().is_empty()));
    let mut has_predecessor = vec![false; logs.len()];
    for place in 0..logs.len() {
        let (index, earlier) = logs[place].clone();
        if earlier.joiner.open_lines().is_empty() {
            continue;
        }
        let is_related =
            |other: usize| stem(&files[logs[other].0].name) == stem(&files[index].name);
        let later = (place + 1..logs.len())
            .filter(|other| !has_predecessor[*other] && logs[*other].1.first >= earlier.last);
        let is_soon = |other: &usize| logs[*other].1.first.duration_since(earlier.last) <= SOON;
        let next = later.clone().find(|other| is_related(*other));
        let Some(next) = next.or_else(|| later.clone().find(is_soon)) else { continue };
        has_predecessor[next] = true;
        let (next_index, edges) = &mut logs[next];
        // What it leaves unfinished may begin in the earlier file.
        if let Some(continued) = scan(&files[*next_index], earlier.joiner.clone()) {
            edges.joiner = continued.joiner;
        }
        files[index].chunks_mut().into_iter().for_each(|chunks| chunks.keep_open_lines());
        if let Some(chunks) = files[*next_index].chunks_mut() {
            chunks.go_on_with(earlier.joiner);
        }
    }
}
