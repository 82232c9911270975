//! How the files of one replay relate: rotations of one log, copies, and logs in different zones.

use std::collections::{BTreeMap, HashMap};

use super::parsed::ParsedFile;
use crate::{observe::zone_offset, text::printable, time::Span};

/// Only so many files are compared with each other for their zones.
const MAX_COMPARED: usize = 64;

/// The name without what rotation adds to it: numbers, dates and compression.
pub(super) fn stem(name: &str) -> String {
    let words = name.split(|character: char| !character.is_alphabetic());
    words.filter(|word| !["gz", "zst", "old", "T", "Z"].contains(word)).collect()
}

/// Puts the rotations of each log in order of age, in the places that they have among the files. A
/// record at the end of one then goes before a record of the same time at the start of the next.
pub(super) fn sort_rotations(files: &mut Vec<ParsedFile>) {
    let mut places = BTreeMap::<_, Vec<_>>::new();
    for (place, file) in files.iter().enumerate() {
        places.entry(stem(file.name())).or_default().push(place);
    }
    let mut new_places = vec![0; files.len()];
    for places in places.values() {
        let mut by_age = places.clone();
        by_age.sort_by_key(|place| files[*place].times.map(|(first, _)| first));
        by_age.into_iter().zip(places).for_each(|(old, new)| new_places[old] = *new);
    }
    let mut placed = Vec::from_iter(new_places.into_iter().zip(files.drain(..)));
    placed.sort_by_key(|(place, _)| *place);
    files.extend(placed.into_iter().map(|(_, file)| file));
}

pub(super) fn warnings(files: &[ParsedFile], has_finding: bool) -> Vec<String> {
    let mut warnings = Vec::new();
    let mut by_digest = HashMap::new();
    for file in files {
        let name = file.name();
        if file.is_reversed() {
            warnings.push(format!("{name} is newest first, so it was read from its end"));
        }
        if let Some(other) = file.digest.and_then(|digest| by_digest.insert(digest, name)) {
            warnings.push(format!(
                "{other} and {name} begin with the same records, which were read twice; if one is a \
                 copy, leave it out"
            ));
        }
    }
    let compared = &files[..files.len().min(MAX_COMPARED)];
    let mut pairs = compared.iter().flat_map(|a| compared.iter().map(move |b| (a, b)));
    warnings.extend(pairs.find_map(|(a, b)| zone_warning(a, b)).filter(|_| has_finding));
    warnings.iter().map(|warning| printable(warning)).collect()
}

/// If `later` starts and ends a zone's offset after `earlier`, and is not just its next rotation.
fn zone_warning(earlier: &ParsedFile, later: &ParsedFile) -> Option<String> {
    let (first, last) = earlier.times?;
    let (later_first, later_last) = later.times?;
    let offset = zone_offset(later_first - first).filter(|offset| *offset > Span::ZERO)?;
    let is_hourly =
        stem(earlier.name()) == stem(later.name()) && zone_offset(last - first).is_some();
    (zone_offset(later_last - last) == Some(offset) && !is_hourly).then(|| {
        format!(
            "{} starts and ends {offset} after {}; if they cover the same time, their writers use \
             different time zones: have them state their offsets, or write UTC",
            later.name(),
            earlier.name()
        )
    })
}
