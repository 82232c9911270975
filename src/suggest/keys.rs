//! Ranks the ways to tell entities apart by how well they pair one kind of record with a later one.

use std::{cmp::Reverse, collections::BTreeSet};

use compact_str::format_compact;

use super::{
    fields,
    survey::{Column, Origin, Survey, map_texts},
};
use crate::rules::KeyPart;

/// The most kinds of record that are paired, so that a set of them fits in a word.
pub const MAX_KINDS: usize = 64;
pub const LEAST_SUPPORT: usize = 10;
const MAX_KEYS: usize = 3;
const MAX_KIND_FIELDS: usize = 8;
const PLACEHOLDERS: &[&str] = &["", "-", "null", "none", "unknown", "N/A"];

/// One part of a key: the first of its origins that a record has.
#[derive(Clone, Default)]
pub struct Part {
    pub origins: Vec<Origin>,
    pub fold: bool,
    pub ignore: Vec<&'static str>,
}

/// A key, and the field whose value is a record's kind.
#[derive(Clone)]
pub struct Grouping {
    pub parts: Vec<Part>,
    pub kind_field: String,
    /// Whether that field holds messages, so that kinds are templates.
    pub has_templates: bool,
}

struct Candidate {
    parts: Vec<Part>,
    column: Column,
    /// The index of the column of kinds that suits it best, and how well.
    kinds: usize,
    score: f64,
}

/// A field whose values may be kinds of record. Its cells are ranks by frequency.
struct Kinds {
    field: String,
    has_templates: bool,
    cells: Vec<Option<u8>>,
}

/// The groupings worth mining, best first. `wanted` is the name of the key, if the user gave it.
pub fn groupings(survey: &Survey, wanted: Option<&str>) -> Vec<Grouping> {
    let kinds = kind_columns(survey);
    if kinds.is_empty() {
        return Vec::new();
    }
    let scored = |parts: Vec<Part>, column: Column| {
        let own = |it: &Kinds| {
            parts
                .iter()
                .flat_map(|it| &it.origins)
                .any(|origin| *origin == Origin::Field(it.field.clone()))
        };
        let scores = kinds.iter().map(|it| if own(it) { -1.0 } else { pairing(&column, it) });
        let (kinds, score) = best(scores.enumerate(), |(_, score)| *score).unwrap_or_default();
        Candidate { score: score * uniqueness(&parts, &column), parts, column, kinds }
    };
    let usable = survey.columns.iter().filter(|(origin, column)| {
        let name = origin.name();
        Some(name) == wanted
            || !fields::is_level(name)
                && !fields::is_measure(name)
                && !column.is_mostly(is_fraction)
    });
    let singles = Vec::from_iter(usable.map(|(origin, column)| {
        let ignore =
            Vec::from_iter(PLACEHOLDERS.iter().copied().filter(|it| column.texts.contains(*it)));
        let column = map_texts(column, |text| (!ignore.contains(&text)).then(|| text.into()));
        scored(vec![Part { origins: vec![origin.clone()], fold: false, ignore }], column)
    }));
    let is_eligible = |it: &&Candidate| match wanted {
        Some(name) => it.parts[0].origins[0].name() == name,
        None => it.column.texts.len() >= LEAST_SUPPORT,
    };
    let mut improved = Vec::from_iter(singles.iter().filter(is_eligible).map(|single| {
        let mut key = scored(single.parts.clone(), single.column.clone());
        let consider = |key: &mut Candidate, (parts, column)| {
            let variant = scored(parts, column);
            if variant.score > key.score * 1.05 + 1.0 {
                *key = variant;
            }
        };
        for other in singles.iter().filter(|it| it.column.texts.len() >= LEAST_SUPPORT) {
            joined(&key, other).into_iter().for_each(|variant| consider(&mut key, variant));
        }
        folded(&key).into_iter().for_each(|variant| consider(&mut key, variant));
        for other in singles.iter().filter(|_| wanted.is_none()) {
            paired(&key, other).into_iter().for_each(|variant| consider(&mut key, variant));
        }
        key
    }));
    improved.retain(|it| it.score >= 1.0 || wanted.is_some());
    improved.sort_by(|a, b| b.score.total_cmp(&a.score));

    let mut chosen = Vec::<&Candidate>::new();
    for (rank, candidate) in improved.iter().enumerate() {
        let is_new = |known: &&Candidate| overlap(candidate, known) * 2 < candidate.column.filled();
        // The second stands in if nothing comes of the first.
        if chosen.len() <= MAX_KEYS && (rank == 1 || chosen.iter().all(is_new)) {
            chosen.push(candidate);
        }
    }
    let is_lasting = |it: &&Candidate| {
        wanted.is_none() && fields::names_something_lasting(it.parts[0].origins[0].name())
    };
    let mut lasting = Vec::from_iter(singles.iter().filter(is_lasting));
    lasting.sort_by_key(|it| Reverse(it.column.texts.len().min(LEAST_SUPPORT)));
    let grouping = |it: &Candidate| {
        let Kinds { field, has_templates, .. } = &kinds[it.kinds];
        Grouping {
            parts: it.parts.clone(),
            kind_field: field.clone(),
            has_templates: *has_templates,
        }
    };
    let is_unchosen =
        |it: &&Candidate| chosen.iter().all(|known| known.column.cells != it.column.cells);
    let lasting = Vec::from_iter(lasting.into_iter().filter(is_unchosen).take(MAX_KEYS));
    chosen.into_iter().chain(lasting).map(grouping).collect()
}

/// The first of the greatest.
fn best<T>(items: impl Iterator<Item = T>, score: impl Fn(&T) -> f64) -> Option<T> {
    items.reduce(|best, item| if score(&item) > score(&best) { item } else { best })
}

fn is_fraction(text: &str) -> bool {
    text.contains('.') && text.parse::<f64>().is_ok()
}

fn kind_columns(survey: &Survey) -> Vec<Kinds> {
    let is_word = |text: &str| {
        text.contains(char::is_alphabetic) && text.matches(char::is_numeric).count() < 2
    };
    let labels = survey.columns.iter().filter_map(|(origin, column)| match origin {
        Origin::Field(path)
            if !fields::is_level(path) && !fields::names_something_lasting(path)
                || fields::rank_as_message(path).is_some() =>
        {
            let is_label =
                (1..=MAX_KINDS).contains(&column.texts.len()) && column.is_mostly(is_word);
            (is_label && column.filled() * 3 >= survey.records).then_some((path, column, false))
        }
        _ => None,
    });
    let mut labels = Vec::from_iter(labels);
    labels.sort_by_key(|(_, column, _)| column.texts.len() == 1);
    let message = survey.message.iter().map(|(path, column)| (path, column, true));
    let ranked = |(field, column, has_templates): (&String, &Column, bool)| {
        let mut counts = Vec::from_iter((0..column.texts.len()).map(|index| (0_usize, index)));
        column.cells.iter().flatten().for_each(|index| counts[*index as usize].0 += 1);
        counts.sort_by_key(|(count, _)| Reverse(*count));
        let mut ranks = vec![None; counts.len()];
        (0..)
            .zip(counts.iter().take(MAX_KINDS))
            .for_each(|(rank, (_, index))| ranks[*index] = Some(rank));
        let cells = column.cells.iter().map(|cell| ranks[(*cell)? as usize]).collect();
        Kinds { field: field.clone(), has_templates, cells }
    };
    message.chain(labels.into_iter().take(MAX_KIND_FIELDS)).map(ranked).collect()
}

/// The members of a set of kinds.
pub fn members(set: u64) -> impl Iterator<Item = usize> {
    crate::ltl::Letter(set).indexes()
}

/// About how many entities have one kind of record reliably followed by another, with a bonus for
/// each further kind that is so paired.
fn pairing(key: &Column, kinds: &Kinds) -> f64 {
    let mut seen = vec![0_u64; key.texts.len()];
    let mut followed = Vec::new();
    let mut records = [0_usize; MAX_KINDS];
    let mut entities = [0_usize; MAX_KINDS];
    for (entity, kind) in key.cells.iter().zip(&kinds.cells) {
        let (Some(entity), Some(kind)) = (*entity, *kind) else { continue };
        let before = &mut seen[entity as usize];
        let bit = 1 << kind;
        records[usize::from(kind)] += 1;
        if *before & bit == 0 {
            entities[usize::from(kind)] += 1;
            followed.extend((*before != 0).then_some((*before, kind)));
            *before |= bit;
        }
    }
    let mut pairs = vec![[0_usize; MAX_KINDS]; MAX_KINDS];
    for (earlier, later) in &followed {
        members(*earlier).for_each(|first| pairs[first][usize::from(*later)] += 1);
    }
    let mut paired = BTreeSet::new();
    let mut support = 0.0_f64;
    for (first, laters) in pairs.iter().enumerate().filter(|(first, _)| entities[*first] > 0) {
        // An entity that does the same again and again pairs everything with everything.
        let repeats = (records[first] as f64 / entities[first] as f64 / 4.0).max(1.0);
        for (later, count) in laters.iter().enumerate().filter(|(_, count)| **count > 0) {
            let confidence = *count as f64 / entities[first] as f64;
            support = support.max(*count as f64 * confidence.powi(2) / repeats);
            paired.extend((confidence >= 0.8).then_some([first, later]).into_iter().flatten());
        }
    }
    let bonus = 1.0 + 0.1 * (paired.len().max(2) as f64).ln();
    support * bonus * if kinds.has_templates { 1.0 } else { 0.8 }
}

/// Lower for ids that come round again, as ports and counters do, and for ids that take more to read.
fn uniqueness(parts: &[Part], column: &Column) -> f64 {
    let is_address = |text: &str| text.parse::<std::net::SocketAddr>().is_ok();
    let of_values = match () {
        () if column.is_mostly(is_address) => 0.6,
        () if column.is_mostly(|text| text.len() >= 16) => 1.0,
        () => 0.8,
    };
    let in_text =
        parts.iter().flat_map(|it| &it.origins).any(|it| matches!(it, Origin::InMessage(_)));
    let extra_origins = parts.iter().map(|part| part.origins.len() - 1).sum::<usize>();
    of_values * if in_text { 0.95 } else { 1.0 } * 0.97_f64.powi(extra_origins as i32)
}

/// How many records have both keys.
fn overlap(a: &Candidate, b: &Candidate) -> usize {
    a.column.cells.iter().zip(&b.column.cells).filter(|(a, b)| a.is_some() && b.is_some()).count()
}

fn fold(text: &str) -> String {
    KeyPart { fold: true, ..KeyPart::default() }.spelling(text).into_owned()
}

fn combined(a: &Column, cell: impl Fn(usize) -> Option<compact_str::CompactString>) -> Column {
    let mut column = Column::default();
    (0..a.cells.len()).for_each(|record| column.push(cell(record).as_deref()));
    column
}

/// The key, or else the other, if that has the same ids in other records.
fn joined(key: &Candidate, other: &Candidate) -> Option<(Vec<Part>, Column)> {
    let (own, theirs) = (&key.column, &other.column);
    if overlap(key, other) * 10 > theirs.filled().min(own.filled())
        || key.parts[0].origins.len() >= 4
    {
        return None;
    }
    let known = BTreeSet::from_iter(own.texts.iter().take(2000).map(|text| fold(text)));
    let first = Vec::from_iter(theirs.texts.iter().take(200).map(|text| fold(text)));
    if first.iter().filter(|text| known.contains(*text)).count() * 2 < first.len() {
        return None;
    }
    let mut part = key.parts[0].clone();
    part.fold |= theirs.texts.iter().take(200).filter(|it| own.texts.contains(*it)).count() * 2
        < first.len();
    part.origins.extend(other.parts[0].origins.iter().cloned());
    part.ignore.extend(other.parts[0].ignore.iter().filter(|it| !key.parts[0].ignore.contains(it)));
    let spelled = |text: &str| if part.fold { fold(text).into() } else { text.into() };
    let column = combined(own, |record| own.text(record).or(theirs.text(record)).map(spelled));
    Some((vec![part], column))
}

fn folded(key: &Candidate) -> Option<(Vec<Part>, Column)> {
    let column = map_texts(&key.column, |text| Some(fold(text).into()));
    let part = Part { fold: true, ..key.parts[0].clone() };
    (column.texts.len() < key.column.texts.len()).then(|| (vec![part], column))
}

/// The other field and the key, if the key's values come round again under several of the other's.
fn paired(key: &Candidate, other: &Candidate) -> Option<(Vec<Part>, Column)> {
    let (own, scope) = (&key.column, &other.column);
    let is_field = matches!(other.parts[0].origins[0], Origin::Field(_));
    let is_fit = is_field
        && key.parts.len() == 1
        && scope.texts.len() > 1
        && scope.texts.len() <= own.texts.len();
    if !is_fit || scope.cells == own.cells || overlap(key, other) * 20 < own.filled() * 19 {
        return None;
    }
    // Most keys stay under one value, or change it from record to record: neither needs the pair.
    let mut scopes = vec![None; own.texts.len()];
    let cells = own.cells.iter().zip(&scope.cells).filter_map(|(own, scope)| own.zip(*scope));
    let strays =
        cells.filter(|(own, scope)| *scopes[*own as usize].get_or_insert(*scope) != *scope).count();
    if strays * 20 < own.filled() || own.is_mostly(|text| text.len() >= 16) {
        return None;
    }
    let column = combined(own, |record| {
        Some(format_compact!("{}/{}", scope.text(record)?, own.text(record)?))
    });
    Some((vec![other.parts[0].clone(), key.parts[0].clone()], column))
}
