//! Tells which format a line seems to be in, for messages that name the right setting.

use super::{
    colours, csv, flat::FlatObject, format::Format, json, logfmt, syslog::SyslogLine,
    time::looks_like_a_time,
};

/// `Text` if it looks like no other format.
pub fn guess_format(line: &str) -> Format {
    let line = colours::strip(&line[..line.floor_char_boundary(4096)]);
    let line = line.trim_ascii();
    let opens_an_object = line.starts_with('{') && json::token(line.as_bytes(), 1).0 == b'"';
    if opens_an_object || line.starts_with("[{") || line == "{" {
        Format::Json
    } else if SyslogLine::split(line).is_some_and(|it| is_plainly_syslog(&it)) {
        Format::Syslog
    } else if is_plainly_logfmt(line) {
        Format::Logfmt
    } else if csv::likely_separator(line).is_some() {
        Format::Csv
    } else {
        Format::Text
    }
}

/// Such as ``; it looks like logfmt, so set `source.format: logfmt` ``. Empty if the line looks
/// like the `current` format.
pub fn format_advice(line: &str, current: Format) -> String {
    match guess_format(line) {
        guess if guess == current => String::new(),
        Format::Text => "; for plain text, set `source.format: text`".into(),
        guess => format!("; it looks like {0}, so set `source.format: {0}`", guess.name()),
    }
}

/// Many a text log starts with a time too, and goes on with a level such as `INFO`.
fn is_plainly_syslog(line: &SyslogLine<'_>) -> bool {
    let has_host = line.host.is_some_and(|host| !host.bytes().all(|it| it.is_ascii_uppercase()));
    line.severity.is_some() || line.is_structured || (has_host && line.app.is_some())
}

fn is_plainly_logfmt(line: &str) -> bool {
    let is_pair = |word: &str| {
        let is_in_a_name = |it: char| it.is_alphanumeric() || "_-.@/#".contains(it);
        word.split_once('=').is_some_and(|(it, _)| !it.is_empty() && it.chars().all(is_in_a_name))
    };
    let mut words = line.split_ascii_whitespace().skip_while(|word| looks_like_a_time(word));
    words.next().is_some_and(is_pair)
        && words.any(is_pair)
        && logfmt::parse(line, &mut FlatObject::default()).is_ok()
}
