//! The fields of a syslog line.

use std::borrow::Cow;

use super::{
    header::{SyslogLine, is_number},
    repeats::repeated,
    structured,
};
use crate::record::{flat::FlatObject, value::Value};

/// Adds the line's fields to `out`, and returns for how many records it stands.
pub fn parse(line: &str, out: &mut FlatObject) -> Result<u64, &'static str> {
    let line = SyslogLine::split(line).ok_or("it starts with neither a priority nor a time")?;
    let message = if line.is_structured { structured::take(line.body, out) } else { line.body };
    let message = message.strip_prefix('\u{feff}').unwrap_or(message);
    let (count, message) = repeated(message).unwrap_or((1, message));
    let timestamp = line.timestamp.map(in_a_usual_form);
    for (name, text) in [
        ("timestamp", timestamp.as_deref()),
        ("host", line.host),
        ("app", line.app),
        ("msgid", line.msgid),
        ("severity", line.severity),
        ("facility", line.facility),
    ] {
        text.into_iter().for_each(|text| out.add_text(name, text));
    }
    match line.pid {
        Some(pid) if is_number(pid) && !pid.starts_with('0') => {
            out.add_value("pid", Value::Number(pid));
        }
        Some(pid) => out.add_text("pid", pid),
        None => {}
    }
    // rsyslog writes the escape character of a colour code in octal.
    match message.contains('#') {
        true => out.add_text("message", &message.replace("#033[", "\x1b[")),
        false => out.add_text("message", message),
    }
    Ok(count)
}

/// `Jan 1 2026 09:00:00` and `Jan 1 09:00:00 2026` as `1 Jan 2026 09:00:00`.
fn in_a_usual_form(timestamp: &str) -> Cow<'_, str> {
    if timestamp.len() <= "Jan  1 09:00:00".len() {
        return timestamp.into();
    }
    let mut words = timestamp.split_ascii_whitespace();
    match [(); 5].map(|()| words.next()) {
        [Some(month), Some(day), Some(third), Some(fourth), None] => {
            let (year, clock) = if is_number(third) { (third, fourth) } else { (fourth, third) };
            format!("{day} {month} {year} {clock}").into()
        }
        _ => timestamp.into(),
    }
}
