//! Splits a syslog line into its header's fields and the rest.

const MONTHS: [&str; 12] =
    ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const SEVERITIES: [&str; 8] =
    ["emerg", "alert", "crit", "err", "warning", "notice", "info", "debug"];
const FACILITIES: [&str; 24] = [
    "kern", "user", "mail", "daemon", "auth", "syslog", "lpr", "news", "uucp", "cron", "authpriv",
    "ftp", "ntp", "audit", "alert", "clock", "local0", "local1", "local2", "local3", "local4",
    "local5", "local6", "local7",
];

/// Each text is a slice of the line.
#[derive(Debug, Default)]
pub struct SyslogLine<'a> {
    pub facility: Option<&'static str>,
    pub severity: Option<&'static str>,
    pub timestamp: Option<&'a str>,
    pub host: Option<&'a str>,
    pub app: Option<&'a str>,
    pub pid: Option<&'a str>,
    pub msgid: Option<&'a str>,
    /// All that follows the header.
    pub body: &'a str,
    /// Whether it is RFC 5424, so that `body` starts with structured data.
    pub is_structured: bool,
}

impl<'a> SyslogLine<'a> {
    /// `None` if it starts with neither a priority nor a time.
    pub fn split(line: &'a str) -> Option<Self> {
        let mut this = Self::default();
        let after_priority = this.take_priority(line);
        let rest = after_priority.unwrap_or(line).trim_ascii_start();
        if let Some(rest) = rest.strip_prefix("1 ")
            && (rest.starts_with("- ") || starts_with_iso_date(rest))
        {
            this.take_rfc_5424(rest);
            return Some(this);
        }
        // Cisco puts a serial number first, and marks a clock that is not synchronised.
        let (first, after_first) = word(rest);
        let has_serial = first.strip_suffix(':').is_some_and(is_number);
        let from_time = if has_serial { after_first } else { rest }.trim_start_matches(['*', '.']);
        match timestamp_length(from_time) {
            Some(length) => {
                this.timestamp = Some(from_time[..length].trim_end_matches(':'));
                this.take_rfc_3164(from_time[length..].trim_ascii_start());
            }
            None if after_priority.is_some() => this.take_tag(rest),
            None => return None,
        }
        Some(this)
    }

    /// Takes `<38>` and the octet count before it, and returns the rest.
    fn take_priority(&mut self, line: &'a str) -> Option<&'a str> {
        let (first, after_first) = word(line);
        let line = if is_number(first) { after_first } else { line };
        let (digits, rest) = line.strip_prefix('<')?.split_once('>')?;
        let priority = usize::from(digits.parse::<u8>().ok()?);
        self.facility = Some(FACILITIES.get(priority / 8)?);
        self.severity = Some(SEVERITIES[priority % 8]);
        Some(rest)
    }

    fn take_rfc_5424(&mut self, mut rest: &'a str) {
        let Self { timestamp, host, app, pid, msgid, .. } = self;
        for field in [timestamp, host, app, pid, msgid] {
            let (text, after) = word(rest);
            *field = Some(text).filter(|text| !matches!(*text, "" | "-"));
            rest = after;
        }
        self.body = rest;
        self.is_structured = true;
    }

    /// Takes what follows the time, in which the host and the tag may each be absent.
    fn take_rfc_3164(&mut self, mut rest: &'a str) {
        let (first, after_first) = word(rest);
        let is_tag = first.contains('[') || (first.ends_with(':') && !first.ends_with("::"));
        if !is_tag && !first.is_empty() && named_priority(first).is_none() {
            self.host = Some(first);
            rest = after_first;
        }
        let (next, after_next) = word(rest);
        if let Some((facility, severity)) = named_priority(next) {
            self.facility = Some(facility);
            self.severity = Some(severity);
            rest = after_next;
        }
        self.take_tag(rest);
    }

    /// Takes `app[pid]: `, `app[pid] ` or `app: `, if it is there.
    fn take_tag(&mut self, rest: &'a str) {
        self.body = rest;
        let (tag, _) = word(rest);
        let with_pid =
            tag.split_once('[').and_then(|(app, rest)| Some((app, rest.split_once(']')?.0)));
        let length = match (with_pid, tag.strip_suffix(':')) {
            (Some((app, pid)), _) if !app.is_empty() => {
                self.app = Some(app);
                self.pid = Some(pid).filter(|pid| !pid.is_empty());
                app.len() + pid.len() + "[]".len()
            }
            (None, Some(app)) => {
                self.app = Some(app).filter(|app| !app.is_empty());
                app.len()
            }
            _ => return,
        };
        let body = rest[length..].strip_prefix(':').unwrap_or(&rest[length..]);
        self.body = body.strip_prefix(' ').unwrap_or(body);
    }
}

/// The text up to the first space, and what follows the spaces there.
pub fn word(text: &str) -> (&str, &str) {
    let end = text.bytes().position(|byte| byte.is_ascii_whitespace()).unwrap_or(text.len());
    (&text[..end], text[end..].trim_ascii_start())
}

pub fn is_number(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// `daemon.warn`, as BusyBox writes it.
fn named_priority(text: &str) -> Option<(&'static str, &'static str)> {
    let (facility, severity) = text.split_once('.')?;
    let severity = match severity {
        "warn" => "warning",
        "error" => "err",
        "panic" => "emerg",
        other => other,
    };
    let find = |names: &[&'static str], name| names.iter().copied().find(|it| *it == name);
    find(&FACILITIES, facility).zip(find(&SEVERITIES, severity))
}

fn starts_with_iso_date(text: &str) -> bool {
    matches!(text.as_bytes(), [b'1' | b'2', _, _, b'0'..=b'9', b'-', _, _, b'-', _, _, ..])
}

/// The length of the time that `text` starts with. Only its shape is checked.
fn timestamp_length(text: &str) -> Option<usize> {
    let is_clock = |word: &str| matches!(word.as_bytes(), [b'0'..=b'9', _, b':', _, _, b':', ..]);
    let is_year = |word: &str| word.len() == 4 && is_number(word) && word.starts_with("20");
    let is_in_a_time = |byte: u8| byte.is_ascii_digit() || b"-+:.,TZ".contains(&byte);
    let length_before = |rest: &str| text[..text.len() - rest.len()].trim_ascii_end().len();
    let (first, rest) = word(text);
    if starts_with_iso_date(first) {
        let (clock, after_clock) = word(rest);
        return match first.as_bytes().get(10) {
            Some(b'T') if first.bytes().all(is_in_a_time) => Some(first.len()),
            None if is_clock(clock) => Some(length_before(after_clock)),
            _ => None,
        };
    }
    let (month, rest) = if WEEKDAYS.contains(&first) { word(rest) } else { (first, rest) };
    let (day, rest) = word(rest);
    let (third, rest) = word(rest);
    let (fourth, after_fourth) = word(rest);
    if !MONTHS.contains(&month) || !is_number(day) {
        None
    } else if (is_year(third) && is_clock(fourth)) || (is_clock(third) && is_year(fourth)) {
        Some(length_before(after_fourth))
    } else {
        is_clock(third).then(|| length_before(rest))
    }
}
