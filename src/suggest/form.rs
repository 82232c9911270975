//! How a sample's records are written: what goes into `source`.

use std::{borrow::Cow, cmp::Reverse, sync::LazyLock};

use indexmap::IndexMap;
use regex::Regex;

use super::{sample::Sample, time_forms};
use crate::{
    record::{
        Format, Multiline, Record, SchemaBuilder, Scope, TimeOrigin, TimeRule, TraceLikeness,
        guess_format, likely_envelope, looks_like_a_time, row_cells,
    },
    time::{EventTime, Span},
};

const LINES_LOOKED_AT: usize = 400;
const RECORDS_TRIED: usize = 2000;
/// The share of the records in which a time must be found. The rest may be lines of traces.
const TIMED_SHARE: f64 = 0.1;

#[derive(Clone, Default)]
pub struct Form {
    pub format: Format,
    /// Of CSV: the header as it is written, or else the names that its cells are given.
    pub header: Option<String>,
    pub columns: Vec<String>,
    pub unwrap: Option<String>,
    pub is_multiline: bool,
    /// Of text: the regex whose group `ts` is the time.
    pub time_regex: Option<String>,
    /// Empty if the time has a usual name, or comes from around the record.
    pub time_fields: Vec<String>,
    pub time_format: Option<&'static str>,
}

/// What came of reading the first records in some form.
#[derive(Default)]
struct Fit {
    records: usize,
    /// Those with a time of their own, and those that took Kafka's.
    timed: usize,
    untimed: usize,
    trace_lines: usize,
    range: Option<(EventTime, EventTime)>,
    origins: Vec<TimeOrigin>,
}

impl Fit {
    fn length(&self) -> Span {
        self.range.map_or(Span::ZERO, |(first, last)| last - first)
    }
}

impl Form {
    /// The error says why the sample cannot be read.
    pub fn of(sample: &Sample) -> Result<Self, String> {
        let lines = sample.first_lines(LINES_LOOKED_AT);
        if lines.is_empty() {
            return Err("the input is empty".into());
        }
        let guess = Self::guess(&lines);
        let as_text = Self { format: Format::Text, ..Self::default() };
        let timed = |form: &Self| form.with_time(sample, &lines);
        let (mut form, fit) = match timed(&guess)
            .or_else(|| timed(&as_text).filter(|_| guess.format != Format::Json))
        {
            Some(found) => found,
            None if sample.is_of_topic() && guess.fit(sample).untimed > 0 => return Ok(guess),
            None => {
                return Err(format!(
                    "read as {}, its records have no time that presume knows; docs/input.md lists the \
                     forms",
                    guess.format.name()
                ));
            }
        };
        let other_lines = fit.records - fit.timed;
        form.is_multiline = form.format != Format::Csv
            && (fit.trace_lines > 0
                || form.format == Format::Text && other_lines * 100 > fit.records);
        Ok(form)
    }

    fn guess(lines: &[String]) -> Self {
        static CRI: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r"^\S+ std(out|err) [FP] ").expect("the regex is sound"));
        let formats = Vec::from_iter(lines.iter().map(|line| guess_format(&CRI.replace(line, ""))));
        let share = |format| formats.iter().filter(|it| **it == format).count() * 100 / lines.len();
        let cells = Vec::from_iter(lines.iter().map(|line| row_cells(line)));
        let width = cells[cells.len() / 2].len();
        let even_rows = cells.iter().filter(|row| row.len() == width).count() * 100 / lines.len();
        // A title or notes may stand above the table.
        let is_full = |row: &Vec<Cow<'_, str>>| {
            row.len() == width && row.iter().filter(|cell| !cell.is_empty()).count() * 2 > width
        };
        let header = cells.iter().position(is_full).filter(|first| is_header(&cells[*first]));
        let is_table =
            even_rows >= 80 && (share(Format::Csv) >= 50 || width >= 2 && header.is_some());
        let opens_json = matches!(lines[0].trim(), "{" | "[")
            || lines[0].starts_with(['\u{1f}', '\0'])
            || lines[0].starts_with("H4sI");
        let format = match () {
            () if opens_json || share(Format::Json) >= 20 => Format::Json,
            () if share(Format::Syslog) >= 50 => Format::Syslog,
            () if share(Format::Logfmt) >= 50 => Format::Logfmt,
            () if is_table => Format::Csv,
            () => Format::Text,
        };
        let mut form = Self { format, ..Self::default() };
        match header {
            _ if format != Format::Csv => {}
            Some(row) => form.header = Some(lines[row].clone()),
            None => form.columns = (1..=width).map(|number| format!("column{number}")).collect(),
        }
        form
    }

    /// A builder for its records, and a scope with its extracts.
    pub fn schema(&self) -> (SchemaBuilder, Scope) {
        let fields = Vec::from_iter(self.time_fields.iter().map(String::as_str));
        let time = TimeRule::new(&fields, self.time_format, None).unwrap_or_default();
        let mut schema = SchemaBuilder::new(self.format, time);
        schema.columns(&self.columns);
        self.unwrap.iter().for_each(|path| schema.unwrap(path));
        schema.set_multiline(self.is_multiline.then_some(Multiline::ByTime));
        let scope = schema.scope();
        if let Some(regex) = &self.time_regex {
            schema.extract(scope, "message", regex).expect("the regex is sound");
        }
        // A header counts only if it names a field that is read.
        let names = self.header.iter().flat_map(|header| row_cells(header));
        names.filter(|name| !name.is_empty()).for_each(|name| _ = schema.field(scope, &name));
        (schema, scope)
    }

    fn each_record(&self, sample: &Sample, mut each: impl FnMut(&Record<'_>)) {
        let each = &mut |record: Result<&Record<'_>, _>| record.into_iter().for_each(&mut each);
        sample.read_head(&mut self.schema().0.build(), LINES_LOOKED_AT, each);
    }

    fn fit(&self, sample: &Sample) -> Fit {
        let mut fit = Fit::default();
        sample.read_head(&mut self.schema().0.build(), RECORDS_TRIED, &mut |record| {
            fit.records += 1;
            match record.map(|record| (record.time().zip(record.time_origin()), record)) {
                Ok((Some((_, TimeOrigin::Kafka)), _)) => fit.untimed += 1,
                Ok((Some((time, origin)), _)) => {
                    fit.timed += 1;
                    let (first, last) = fit.range.unwrap_or((time.time, time.time));
                    fit.range = Some((first.min(time.time), last.max(time.time)));
                    fit.origins.extend((!fit.origins.contains(&origin)).then_some(origin));
                }
                Ok((None, _)) => {}
                Err(mut reject) => {
                    reject.look_for_trace(self.format);
                    fit.trace_lines += usize::from(reject.likeness == TraceLikeness::TraceLine);
                }
            }
        });
        fit
    }

    /// This form with the settings that find a time in the most records.
    fn with_time(&self, sample: &Sample, lines: &[String]) -> Option<(Self, Fit)> {
        let mut form = self.clone();
        if form.format == Format::Json {
            form.unwrap = form.envelope(sample);
        }
        let fit = form.fit(sample);
        if fit.timed * 2 > fit.records - fit.trace_lines {
            if let [TimeOrigin::Field(index)] = fit.origins[..]
                && form.format != Format::Syslog
            {
                form.time_fields = vec![TimeRule::default().paths().swap_remove(index.into())];
            }
            return Some((form, fit));
        }
        let candidates = match form.format {
            Format::Text => form.with_times_in_text(lines),
            _ => form.with_time_fields(sample),
        };
        let fits = Vec::from_iter(candidates.into_iter().map(|form| {
            let fit = form.fit(sample);
            (form, fit)
        }));
        let most = fits.iter().map(|(_, fit)| fit.timed).max()?;
        let mut good = fits.into_iter().filter(|(_, fit)| {
            fit.timed * 10 >= most * 9 && fit.timed as f64 > fit.records as f64 * TIMED_SHARE
        });
        let first = good.next()?;
        let place = (first.0.time_regex.clone(), first.0.time_fields.clone());
        let readings =
            good.filter(|(it, _)| (&it.time_regex, &it.time_fields) == (&place.0, &place.1));
        [first]
            .into_iter()
            .chain(readings)
            .min_by_key(|(_, fit)| (Reverse(fit.timed), fit.length()))
    }

    /// The array that holds the records, if most objects are envelopes with no time or message of their own.
    fn envelope(&self, sample: &Sample) -> Option<String> {
        let mut paths = IndexMap::<_, usize>::new();
        self.each_record(sample, |record| {
            let path = likely_envelope(&record.text())
                .filter(|_| record.time_origin().is_none_or(|origin| origin == TimeOrigin::Kafka));
            *paths.entry(path).or_default() += 1;
        });
        paths.into_iter().max_by_key(|(_, count)| *count)?.0
    }

    fn with_formats(self, formats: &[&'static str]) -> Vec<Self> {
        let with = |format: &&'static str| Self { time_format: Some(format), ..self.clone() };
        if formats.is_empty() { vec![self] } else { formats.iter().map(with).collect() }
    }

    fn with_times_in_text(&self, lines: &[String]) -> Vec<Self> {
        let candidate = |(pattern, formats): &(&str, &[&'static str])| {
            let regex = Regex::new(pattern).expect("the regex is sound");
            let starts =
                Vec::from_iter(lines.iter().filter_map(|it| Some(regex.find(it)?.start())));
            let at_start = starts.iter().filter(|start| **start == 0).count();
            let anchor = if at_start * 10 >= starts.len() * 9 { "^" } else { "" };
            let with_offset = format!(r"{pattern}{}\b", time_forms::OFFSET);
            let with_offset = Regex::new(&with_offset).expect("the regex is sound");
            let has_offset =
                formats.is_empty() && lines.iter().any(|line| with_offset.is_match(line));
            let offset =
                if has_offset { format!("{}?", time_forms::OFFSET) } else { String::new() };
            let time_regex = Some(format!("{anchor}(?<ts>{pattern}{offset})"));
            let form = Self { time_regex, time_fields: vec!["ts".into()], ..self.clone() };
            if starts.is_empty() { Vec::new() } else { form.with_formats(formats) }
        };
        time_forms::IN_TEXT.iter().flat_map(candidate).collect()
    }

    /// For each field that looks like a time, and each pair that does when joined.
    fn with_time_fields(&self, sample: &Sample) -> Vec<Self> {
        let mut found = IndexMap::<Vec<String>, usize>::new();
        // With a date alone under a usual name, records would be rejected before they are seen.
        self.each_record(sample, |record| {
            let mut before: Option<(String, String)> = None;
            record.walk(&mut |path, value| {
                let Some(text) = value.text() else { return };
                let joined =
                    before.take().filter(|(_, day)| looks_like_a_time(&format!("{day} {text}")));
                let fields = match joined {
                    Some((day, _)) => Some(vec![day, path.into()]),
                    None => looks_like_a_time(text).then(|| vec![path.into()]),
                };
                fields.into_iter().for_each(|fields| *found.entry(fields).or_default() += 1);
                before = Some((path.into(), text.into()));
            });
        });
        found.sort_by_key(|fields, count| (Reverse(*count), Reverse(fields.len())));
        let candidate = |time_fields| {
            let form = Self { time_fields, ..self.clone() };
            [vec![form.clone()], form.with_formats(time_forms::DAY_AND_MONTH)].concat()
        };
        found.into_keys().take(4).flat_map(candidate).collect()
    }
}

/// A column may have no name.
fn is_header(cells: &[impl AsRef<str>]) -> bool {
    let is_name = |cell: &str| {
        !cell.starts_with(|it: char| it.is_ascii_digit()) && cell.split(' ').count() <= 4
    };
    cells.iter().all(|cell| is_name(cell.as_ref()))
}
