//! What is wrong with rule files, in words and with the place marked.

use std::{fmt, ops::Range};

use super::wording::{MAX_QUOTED, printable, shortened};

/// The most problems that one report spells out.
const MAX_SHOWN: usize = 100;

/// A rule file's name and text.
#[derive(Debug)]
pub struct Document {
    pub name: String,
    pub text: String,
}

/// A range of bytes in a document.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub start: usize,
    pub end: usize,
}

impl Document {
    /// `file:line`.
    pub fn address(&self, place: Place) -> String {
        format!("{}:{}", self.name, self.line_number(place.start))
    }

    fn line_number(&self, offset: usize) -> usize {
        memchr::memchr_iter(b'\n', &self.text.as_bytes()[..offset]).count() + 1
    }

    /// The number of the line, this one or the one before, that has a no-break space. Text copied
    /// from a web page often does.
    fn no_break_space_near(&self, place: Place) -> Option<usize> {
        let start = self.text[..place.start].rmatch_indices('\n').nth(1).map_or(0, |(at, _)| at);
        let end =
            self.text[place.start..].find('\n').map_or(self.text.len(), |at| place.start + at);
        self.text[start..end].rfind('\u{a0}').map(|at| self.line_number(start + at))
    }

    /// The place of `part` of `value`, which is written at `place`. Quotes, escapes and folded
    /// lines only add to the text, so the value's visible characters are found in it in order.
    pub fn narrow(&self, place: Place, value: &str, part: Range<usize>) -> Place {
        let mut written = self.text[place.start..place.end].char_indices();
        let mut start = None;
        let mut end = place.start;
        let visible = value.char_indices().filter(|(_, c)| !c.is_whitespace());
        for (offset, character) in visible.take_while(|(offset, _)| *offset < part.end) {
            let Some((found, _)) = written.find(|(_, c)| *c == character) else { return place };
            end = place.start + found + character.len_utf8();
            if offset >= part.start {
                start.get_or_insert(place.start + found);
            }
        }
        Place { start: start.unwrap_or(end), end }
    }

    /// The message with its address, and its line with the place marked.
    pub fn point_at(&self, place: Place, message: &str) -> String {
        let before = self.text[..place.start].rsplit('\n').next().unwrap_or_default();
        let after = self.text[place.start..].split(['\r', '\n']).next().unwrap_or_default();
        let number = self.line_number(place.start);
        let column = before.chars().count();
        let hidden = if column > MAX_QUOTED { column - MAX_QUOTED / 2 } else { 0 };
        let lead = if hidden > 0 { "…" } else { "" }.chars().chain(before.chars().skip(hidden));
        let lead = printable(&lead.collect::<String>());
        let marked = &after[..after.len().min(place.end - place.start)];
        let carets = "^".repeat(shortened(marked).chars().count().max(1));
        let margin = number.to_string().len();
        let indent = lead.chars().count();
        format!(
            "{}:{number}:{}: {}\n  {number} | {lead}{}\n  {:margin$} | {:indent$}{carets}",
            printable(&self.name),
            column + 1,
            printable(message),
            shortened(after),
            "",
            "",
        )
    }
}

/// Everything that is wrong with some rule files. It displays as a report that is safe on a
/// terminal.
#[derive(Default)]
pub struct RuleErrors {
    /// By file and place.
    shown: Vec<(String, Place, String)>,
    hidden: usize,
}

impl RuleErrors {
    pub(super) fn add(&mut self, document: &Document, place: Place, message: &str) {
        self.insert(&document.name, place, || {
            let hint = document.no_break_space_near(place).map(|line| {
                format!(
                    "; line {line} has a no-break space (U+00A0), which only looks like a space"
                )
            });
            document.point_at(place, &format!("{message}{}", hint.unwrap_or_default()))
        });
    }

    /// A problem with a whole file or folder.
    pub(super) fn add_for_path(&mut self, name: &str, message: &str) {
        self.insert(name, Place::default(), || printable(&format!("{name}: {message}")));
    }

    fn insert(&mut self, name: &str, place: Place, text: impl FnOnce() -> String) {
        if self.shown.len() == MAX_SHOWN {
            self.hidden += 1;
            return;
        }
        let problem = (name.to_owned(), place, text());
        // An alias repeats its anchor's problems.
        if let Err(index) = self.shown.binary_search(&problem) {
            self.shown.insert(index, problem);
        }
    }

    pub(super) fn count(&self) -> usize {
        self.shown.len() + self.hidden
    }

    pub(super) fn or<T>(self, value: T) -> Result<T, Self> {
        if self.count() == 0 { Ok(value) } else { Err(self) }
    }
}

impl fmt::Display for RuleErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.count() > 1 {
            write!(f, "the rules have {} errors\n\n", self.count())?;
        }
        let texts: Vec<_> = self.shown.iter().map(|(.., text)| text.as_str()).collect();
        f.write_str(&texts.join("\n\n"))?;
        if self.hidden > 0 {
            write!(f, "\n\nand {} more", self.hidden)?;
        }
        Ok(())
    }
}

impl fmt::Debug for RuleErrors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for RuleErrors {}
