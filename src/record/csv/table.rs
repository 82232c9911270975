//! Gives the cells of a row their names, from a header or from `source.columns`.

use std::borrow::Cow;

use super::cells::{SEPARATORS, split};
use crate::record::{
    flat::FlatObject, limits::MAX_HEADER_ROW, reject::quoted, time::looks_like_a_time,
};

/// The most rows that are passed over as a title.
const MAX_TITLE_ROWS: usize = 8;
const MAX_ALIASES: usize = 256;

/// How the rows of one file or Kafka value are read. It depends only on the first of them.
#[derive(Clone, Debug, Default)]
pub struct CsvTable {
    names: Vec<String>,
    /// The cells that are also wanted under their name in lower case, by index.
    aliases: Vec<(usize, String)>,
    /// The header's. With `source.columns` there is none, and each row shows its own.
    separator: Option<u8>,
    /// The rows above the header or, if there is none, the first rows.
    above_header: Vec<String>,
}

impl CsvTable {
    pub fn with_columns(names: &[String]) -> Self {
        Self { names: names.to_vec(), ..Self::default() }
    }

    /// The header is the first row that holds only names, one of which `is_wanted`.
    pub fn from_header<'a>(
        rows: impl Iterator<Item = Cow<'a, str>>,
        is_wanted: impl Fn(&str) -> bool,
    ) -> Self {
        let mut above_header = Vec::new();
        for row in rows.take(MAX_HEADER_ROW) {
            let headers = SEPARATORS.into_iter().filter_map(|separator| {
                let names = header_names(&row, separator)?;
                names
                    .iter()
                    .any(|name| is_wanted(name) || is_wanted(&name.to_lowercase()))
                    .then_some((separator, names))
            });
            if let Some((separator, names)) = headers.max_by_key(|(_, names)| names.len()) {
                let in_lower_case = names.iter().map(|name| name.to_lowercase()).enumerate();
                let aliases =
                    in_lower_case.filter(|(_, name)| is_wanted(name) && !names.contains(name));
                return Self {
                    aliases: aliases.take(MAX_ALIASES).collect(),
                    names,
                    separator: Some(separator),
                    above_header,
                };
            }
            above_header.push(row.into_owned());
        }
        Self { above_header, ..Self::default() }
    }

    /// Adds the row's cells to `out`, but for empty ones. Returns false for a row that holds no
    /// record: a title, a header, or only separators. The error says why the row does not fit.
    pub fn parse(&self, row: &str, out: &mut FlatObject) -> Result<bool, String> {
        if row.bytes().all(|byte| SEPARATORS.contains(&byte) || matches!(byte, b' ' | b'"')) {
            return Ok(false);
        }
        match self.above_header.iter().position(|above| above == row) {
            Some(index) if index < MAX_TITLE_ROWS && may_be_a_title(row) => return Ok(false),
            None if !self.names.is_empty() => {}
            _ => return Err(self.no_header()),
        }
        let cells = match self.separator {
            Some(separator) => split(row, separator)?,
            None => self.split_to_fit(row)?,
        };
        if cells.iter().skip(self.names.len()).any(|cell| !cell.is_empty()) {
            return Err(format!(
                "it has {} cells, and the header {}",
                cells.len(),
                self.names.len()
            ));
        }
        let named = || self.names.iter().zip(&cells);
        if named().all(|(name, cell)| name.eq_ignore_ascii_case(without_comment_mark(cell))) {
            return Ok(false);
        }
        named().filter(|(_, cell)| !cell.is_empty()).for_each(|(name, it)| out.add_text(name, it));
        for (index, name) in &self.aliases {
            cells
                .get(*index)
                .into_iter()
                .filter(|it| !it.is_empty())
                .for_each(|it| out.add_text(name, it));
        }
        Ok(true)
    }

    /// By the separator that gives a cell for each name. Of several, one that leaves a time whole.
    fn split_to_fit<'a>(&self, row: &'a str) -> Result<Vec<Cow<'a, str>>, String> {
        let splits = || {
            let used =
                SEPARATORS.into_iter().filter(|it| *it == b',' || row.as_bytes().contains(it));
            used.map(|separator| split(row, separator))
        };
        let mut fitting = splits().flatten().filter(|cells| cells.len() == self.names.len());
        let Some(mut chosen) = fitting.next() else {
            let best = splits().max_by_key(|cells| match cells {
                Ok(cells) if cells.len() > 1 => cells.len(),
                Ok(_) => 0,
                Err(_) => 1,
            });
            let cells = best.transpose()?.map_or(0, |cells| cells.len());
            return Err(format!(
                "it has {cells} cell(s), and `source.columns` {}",
                self.names.len()
            ));
        };
        for other in fitting {
            if !chosen.iter().any(|cell| looks_like_a_time(cell)) {
                chosen = other;
            }
        }
        Ok(chosen)
    }

    fn no_header(&self) -> String {
        let first = self.above_header.first().map_or("", String::as_str);
        format!(
            "no header above it names a field that the rules read (the first row is {}); without \
             a header in each file or Kafka value, list the names in `source.columns`",
            quoted(first)
        )
    }
}

fn header_names(row: &str, separator: u8) -> Option<Vec<String>> {
    let cells = split(row, separator).ok()?;
    let is_filled = cells.iter().filter(|cell| !cell.is_empty()).count() >= 2;
    let has_time = cells.iter().any(|cell| looks_like_a_time(cell));
    let name = |cell: &Cow<'_, str>| without_comment_mark(cell).trim().to_owned();
    (is_filled && !has_time).then(|| cells.iter().map(name).collect())
}

fn without_comment_mark(name: &str) -> &str {
    name.strip_prefix('#').map_or(name, str::trim_ascii_start)
}

/// False for what may be a record, in this format or another.
fn may_be_a_title(row: &str) -> bool {
    let is_data = |separator| {
        let cells = split(row, separator).unwrap_or_default();
        let filled = cells.iter().filter(|cell| !cell.is_empty()).count();
        filled >= 3 && cells.iter().any(|cell| looks_like_a_time(cell))
    };
    let start = row.trim_start_matches('"');
    let is_other_format = start.starts_with(|it: char| it.is_ascii_digit() || "{[<".contains(it))
        || row.matches('=').count() >= 2
        || row.get(..15).is_some_and(looks_like_a_time);
    !is_other_format && !SEPARATORS.into_iter().any(is_data)
}
