//! The formats in which records are written.

use serde::Serialize;

/// How the bytes of a record are read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Json,
    /// Each line is a record with the one field `message`.
    Text,
    Logfmt,
    Csv,
    Syslog,
}

impl Format {
    /// As in a rule file.
    pub fn name(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Text => "text",
            Self::Logfmt => "logfmt",
            Self::Csv => "csv",
            Self::Syslog => "syslog",
        }
    }
}
