//! Regexes from rule files, within limits. Those that are plain text skip the regex engine.

use std::{collections::HashMap, ops::Range, sync::Arc};

use memchr::memmem::Finder;
use regex::{Regex, RegexBuilder};
use regex_syntax::hir::{Hir, HirKind, Look};

const MAX_LENGTH: usize = 16 << 10;
/// Towards `MAX_TOTAL_SIZE`, a regex counts as the first of these sizes within which it compiles.
const SIZES: [usize; 4] = [32 << 10, 256 << 10, 2 << 20, 10 << 20];
const MAX_TOTAL_SIZE: usize = 512 << 20;

/// A clone has its own scratch space, so threads that each hold one do not contend.
#[derive(Clone, Debug)]
pub struct Pattern {
    text: Arc<str>,
    search: Search,
}

#[derive(Clone, Debug)]
enum Search {
    Whole(Box<[u8]>),
    Prefix(Box<[u8]>),
    Suffix(Box<[u8]>),
    Anywhere(Arc<Finder<'static>>),
    Engine(Regex),
}

impl Pattern {
    pub fn text(&self) -> &str {
        &self.text
    }

    #[inline]
    pub fn is_match(&self, text: &str) -> bool {
        let bytes = text.as_bytes();
        match &self.search {
            Search::Whole(literal) => bytes == &**literal,
            Search::Prefix(literal) => {
                // One byte rules out most texts, without a call to `memcmp`.
                let last = literal.len().wrapping_sub(1);
                bytes.get(last) == literal.get(last) && bytes.starts_with(literal)
            }
            Search::Suffix(literal) => bytes.ends_with(literal),
            Search::Anywhere(finder) => finder.find(bytes).is_some(),
            Search::Engine(regex) => regex.is_match(text),
        }
    }

    pub fn group_names(&self) -> impl Iterator<Item = &str> {
        let regex = if let Search::Engine(regex) = &self.search { Some(regex) } else { None };
        regex.into_iter().flat_map(Regex::capture_names).flatten()
    }
}

fn literal_search(hir: &Hir) -> Option<Search> {
    let parts = match hir.kind() {
        HirKind::Concat(parts) => parts,
        _ => std::slice::from_ref(hir),
    };
    let after_start = parts.strip_prefix(&[Hir::look(Look::Start)]);
    let before_end = after_start.unwrap_or(parts).strip_suffix(&[Hir::look(Look::End)]);
    let literal = match before_end.or(after_start).unwrap_or(parts) {
        [] => Box::default(),
        [only] => match only.kind() {
            HirKind::Literal(literal) => literal.0.clone(),
            _ => return None,
        },
        _ => return None,
    };
    Some(match (after_start, before_end) {
        (Some(_), Some(_)) => Search::Whole(literal),
        (Some(_), None) => Search::Prefix(literal),
        (None, Some(_)) => Search::Suffix(literal),
        (None, None) => Search::Anywhere(Arc::new(Finder::new(&literal).into_owned())),
    })
}

/// Why a regex is refused, and which of its bytes are at fault.
#[derive(Clone, Debug)]
pub struct RegexError(pub String, pub Range<usize>);

/// Compiles each regex of a rule set once, and bounds their total size.
#[derive(Default)]
pub struct PatternCache {
    known: HashMap<Arc<str>, Result<Pattern, RegexError>>,
    charged: usize,
}

impl PatternCache {
    pub fn get(&mut self, text: &str) -> Result<Pattern, RegexError> {
        if let Some(known) = self.known.get(text) {
            return known.clone();
        }
        let text: Arc<str> = text.into();
        let pattern = self.compile(&text).map(|search| Pattern { text: text.clone(), search });
        self.known.insert(text, pattern.clone());
        pattern
    }

    fn compile(&mut self, text: &str) -> Result<Search, RegexError> {
        let over = |what: &str, limit: usize, unit: &str| {
            RegexError(format!("{what}: the limit is {limit} {unit}"), 0..text.len())
        };
        if text.len() > MAX_LENGTH {
            return Err(over("this regex is too long", MAX_LENGTH >> 10, "KiB"));
        }
        if self.charged >= MAX_TOTAL_SIZE {
            return Err(over("the regexes are too large in all", MAX_TOTAL_SIZE >> 20, "MiB"));
        }
        if let Some(at) = text.find('\u{8}') {
            let message = r"in double quotes `\b` is a backspace; put this regex in single quotes";
            return Err(RegexError(message.into(), at..at + 1));
        }
        let hir = regex_syntax::parse(text).map_err(|error| syntax_fault(&error, text))?;
        if let Some(search) = literal_search(&hir) {
            return Ok(search);
        }
        let build = |size| Some((size, RegexBuilder::new(text).size_limit(size).build().ok()?));
        let built = SIZES.into_iter().find_map(build);
        let largest = SIZES[SIZES.len() - 1];
        self.charged += built.as_ref().map_or(largest, |(size, _)| *size);
        let what = r"this regex compiles too large (`(?-u:\w)` is far smaller than `\w`)";
        built
            .map(|(_, regex)| Search::Engine(regex))
            .ok_or_else(|| over(what, largest >> 20, "MiB"))
    }
}

fn syntax_fault(error: &regex_syntax::Error, text: &str) -> RegexError {
    let (cause, span) = match error {
        regex_syntax::Error::Parse(error) => (error.kind().to_string(), error.span()),
        regex_syntax::Error::Translate(error) => (error.kind().to_string(), error.span()),
        _ => return RegexError(format!("invalid regex: {error}"), 0..text.len()),
    };
    RegexError(format!("invalid regex: {cause}"), span.start.offset..span.end.offset)
}
