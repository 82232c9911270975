//! Reads a line of logfmt, CSV or syslog.

use super::{
    csv::CsvTable,
    flat::FlatObject,
    format::Format,
    guess::{format_advice, guess_format},
    json::PathNode,
    logfmt,
    reject::quoted,
    schema::Schema,
    syslog,
};

#[derive(Clone, Debug, Default)]
pub struct LineParser {
    object: FlatObject,
    table: CsvTable,
}

impl LineParser {
    pub fn new(schema: &Schema) -> Self {
        Self { object: FlatObject::default(), table: CsvTable::with_columns(&schema.columns) }
    }

    /// Starts on a file or a Kafka value, given its first lines. Nothing of the last is kept.
    #[inline]
    pub fn begin<'a>(&mut self, schema: &Schema, lines: impl Iterator<Item = &'a [u8]>) {
        if schema.format == Format::Csv && schema.columns.is_empty() {
            let wanted = schema.paths.branch(PathNode::ROOT);
            let rows = lines.map(String::from_utf8_lossy);
            self.table = CsvTable::from_header(rows, |name| wanted.get(name.as_bytes()).is_some());
        }
    }

    /// The detail of the reject for a Kafka value that gave no record.
    pub fn why_empty(schema: &Schema) -> &'static str {
        if schema.format == Format::Csv && schema.columns.is_empty() {
            "the value holds no row below a header; a header counts only within its own value, so \
             list the names in `source.columns`"
        } else {
            "the value holds no record"
        }
    }

    /// The line as a JSON object, and for how many records it stands: none for a CSV header, and
    /// several for syslog's repeats. The error is the detail of a reject.
    pub fn parse(&mut self, format: Format, line: &str) -> Result<(&str, u64), String> {
        let out = &mut self.object;
        out.begin();
        let count = match format {
            Format::Csv => self.table.parse(line, out).map(u64::from),
            Format::Syslog => syslog::parse(line, out).map_err(String::from),
            _ => logfmt::parse(line, out).map(|()| 1).map_err(String::from),
        };
        let count = count.map_err(|cause| {
            // A broken row of CSV often looks like plain text.
            let is_vague = format == Format::Csv && guess_format(line) == Format::Text;
            let advice = if is_vague { String::new() } else { format_advice(line, format) };
            format!("{} cannot be read as {}: {cause}{advice}", quoted(line), format.name())
        })?;
        Ok((out.end(), count))
    }
}
