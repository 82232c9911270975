//! Templates: shapes that differ only in a word that varies, with a regex and a name for each.

use std::collections::BTreeMap;

use regex::Regex;

use super::shape::{CUT, VARIABLE, VARIABLES};

/// So many different words in one place show that it varies.
const MANY_VARIANTS: usize = 12;
const ROUNDS: usize = 4;
/// A regex has at least so many constant words, so that it does not match messages yet unseen.
const LEAST_CONSTANTS: usize = 4;
/// The word after one of these is likely to be a name.
const BEFORE_NAMES: &[&str] =
    &["user", "host", "account", "customer", "tenant", "name", "client", "username"];
const FILLERS: &[&str] = &[
    "a", "an", "and", "are", "at", "been", "by", "for", "from", "has", "id", "in", "is", "it",
    "ms", "of", "on", "s", "seconds", "the", "to", "took", "was", "with",
];

/// Whether what follows this word, or this name and `=`, is likely to be a name.
pub fn precedes_a_name(word: &str) -> bool {
    let word = word.trim_matches(|it: char| !it.is_alphabetic());
    BEFORE_NAMES.iter().any(|it| word.eq_ignore_ascii_case(it))
}

/// Gives each shape its template. `are_alike` is asked about shapes, by index, that differ in a few
/// words in one place, and says whether they play one part in their entities.
pub fn merge(shapes: &[&str], mut are_alike: impl FnMut(&[Vec<usize>]) -> bool) -> Vec<String> {
    let mut templates = Vec::from_iter(shapes.iter().map(|shape| shape.to_string()));
    for _ in 0..ROUNDS {
        let mut members = BTreeMap::<&str, Vec<usize>>::new();
        templates
            .iter()
            .enumerate()
            .for_each(|(index, it)| members.entry(it).or_default().push(index));
        let mut siblings = BTreeMap::<(String, bool), Vec<&str>>::new();
        for template in members.keys() {
            for masked in with_one_word_masked(template).chain(with_paths_masked(template)) {
                siblings.entry(masked).or_default().push(template);
            }
        }
        let mut groups = Vec::from_iter(siblings.into_iter().filter(|(_, group)| group.len() > 1));
        groups.sort_by_key(|(_, group)| std::cmp::Reverse(group.len()));
        let mut changes = Vec::new();
        for ((masked, is_name), group) in groups {
            let group = Vec::from_iter(group.into_iter().filter(|it| members.contains_key(it)));
            let shapes = Vec::from_iter(group.iter().map(|it| members[it].clone()));
            let is_variable = group.len() >= MANY_VARIANTS
                || group.len() > 1 && (is_name || group.len() > 2) && are_alike(&shapes);
            if is_variable {
                group.iter().for_each(|template| drop(members.remove(template)));
                changes.extend(shapes.into_iter().flatten().map(|shape| (shape, masked.clone())));
            }
        }
        if changes.is_empty() {
            break;
        }
        changes.into_iter().for_each(|(shape, template)| templates[shape] = template);
    }
    templates
}

/// Each with whether that word is likely to be a name. Some constant word is always left.
fn with_one_word_masked(template: &str) -> impl Iterator<Item = (String, bool)> {
    let words = Vec::from_iter(template.split(' '));
    (0..words.len()).filter_map(move |index| {
        let name = &words[index][..words[index].find('=').map_or(0, |at| at + 1)];
        let masked = format!("{name}{VARIABLE}");
        let before = if name.is_empty() { words[..index].last().copied() } else { Some(name) };
        let words = [&words[..index], &[&*masked], &words[index + 1..]].concat();
        let is_name = before.is_some_and(precedes_a_name);
        words.iter().any(|word| is_constant(word)).then(|| (words.join(" "), is_name))
    })
}

/// Several paths may vary together, as in `copy A to B`.
fn with_paths_masked(template: &str) -> Option<(String, bool)> {
    let is_path = |word: &&str| word.contains('/');
    let mask = VARIABLE.to_string();
    let words = template.split(' ').map(|word| if is_path(&word) { &*mask } else { word });
    let masked = Vec::from_iter(words).join(" ");
    let has_several = template.split(' ').filter(is_path).count() > 1;
    (has_several && is_constant(&masked)).then_some((masked, false))
}

fn is_constant(word: &str) -> bool {
    word.contains(char::is_alphabetic)
}

/// A regex for the beginning of the template that matches the `own` messages and, if it can, none of
/// the `others`. Also gives the words that it covers.
pub fn regex_of<'t>(
    template: &'t str,
    own: &[&str],
    others: &[&str],
) -> Option<(Regex, Vec<&'t str>)> {
    let words = Vec::from_iter(template.split(' ').skip_while(|word| !is_constant(word)));
    let ends = Vec::from_iter((1..=words.len()).filter(|end| is_constant(words[end - 1])));
    let is_whole = !template.ends_with(CUT);
    let shortest = ends.len().min(LEAST_CONSTANTS).checked_sub(1)?;
    let prefixes = ends[shortest..].iter().map(|end| (&words[..*end], ""));
    let endings = ["$"].into_iter().filter(|_| is_whole).map(|ending| (&words[..], ending));
    let mut best = None;
    for (words, ending) in prefixes.chain(endings) {
        let parts = Vec::from_iter(words.iter().map(|word| word_regex(word)));
        let fitting = [" ", r"\s+"].into_iter().flat_map(|space| {
            ["^", ""].map(|start| format!("{start}{}{ending}", parts.join(space)))
        });
        let mut fitting = fitting.filter_map(|text| Regex::new(&text).ok());
        let Some(regex) = fitting.find(|regex| own.iter().all(|it| regex.is_match(it))) else {
            continue;
        };
        let strays = others.iter().filter(|it| regex.is_match(it)).count();
        if best.as_ref().is_none_or(|(least, _)| strays < *least) {
            best = Some((strays, (regex, words.to_vec())));
        }
        if strays == 0 {
            break;
        }
    }
    best.map(|(_, found)| found)
}

fn word_regex(word: &str) -> String {
    let mut regex = String::new();
    for character in word.chars() {
        match character {
            VARIABLE => regex.push_str(r"\S+"),
            VARIABLES => regex.push_str(".+"),
            _ if r"\.+*?()|[]{}^$".contains(character) => regex.extend(['\\', character]),
            _ => regex.push(character),
        }
    }
    regex
}

/// The words of a text that are worth having in a name, in lower case. Of a dotted name only the last
/// part counts, and of a path its last segment without the extension. Camel case is taken apart.
pub fn name_words(text: &str) -> Vec<String> {
    let mut words = Vec::<String>::new();
    let is_dotted_sentence = !text.contains(' ');
    for word in text.split(' ') {
        let word = word.trim_end_matches('.');
        let word = match word.rsplit_once('/') {
            _ if is_dotted_sentence => word,
            Some((_, last)) => last.split('.').next().unwrap_or(last),
            None => word.rsplit('.').next().unwrap_or(word),
        };
        let mut was_lower = false;
        let spaced = word.chars().flat_map(|it| {
            let is_boundary =
                std::mem::replace(&mut was_lower, it.is_lowercase()) && it.is_uppercase();
            is_boundary.then_some(' ').into_iter().chain(it.to_lowercase())
        });
        for part in String::from_iter(spaced).split(|it: char| !it.is_alphanumeric()) {
            if !part.is_empty()
                && part.len() <= 24
                && !FILLERS.contains(&part)
                && !words.iter().any(|it| it == part)
            {
                words.push(part.into());
            }
        }
    }
    words
}
