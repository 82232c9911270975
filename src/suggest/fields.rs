//! What the name of a field says of its part in a log.

/// In order of preference.
const MESSAGES: &[&str] =
    &["message", "msg", "@m", "@mt", "body", "log", "text", "event", "description"];
const NEVER_KEYS: &[&str] =
    &["level", "severity", "loglevel", "levelname", "facility", "priority", "s"];
const MEASURES: &[&str] = &[
    "bytes", "count", "duration", "elapsed", "latency", "length", "ms", "seconds", "size", "time",
];
/// Things that last, and write records again and again.
const LASTING: &[&str] = &[
    "agent",
    "app",
    "backup",
    "client",
    "cmd",
    "command",
    "container",
    "device",
    "host",
    "hostname",
    "instance",
    "job",
    "node",
    "pod",
    "program",
    "sensor",
    "server",
    "service",
    "task",
    "unit",
    "worker",
];

fn has_word(path: &str, words: &[&str]) -> bool {
    super::templates::name_words(path).iter().any(|word| words.contains(&word.as_str()))
}

fn last_part(path: &str) -> String {
    path.rsplit('.').next().unwrap_or(path).to_lowercase()
}

/// Lower is likelier. `None` if messages are not usually called so.
pub fn rank_as_message(path: &str) -> Option<usize> {
    MESSAGES.iter().position(|name| *name == last_part(path))
}

pub fn is_level(path: &str) -> bool {
    NEVER_KEYS.contains(&&*last_part(path))
}

pub fn is_measure(path: &str) -> bool {
    has_word(path, MEASURES)
}

pub fn names_something_lasting(path: &str) -> bool {
    path == "name" || has_word(path, LASTING)
}
