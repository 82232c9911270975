//! `presume schema`: the JSON Schema of a rule file.

use std::process::ExitCode;

use crate::rules::json_schema;

pub fn run() -> anyhow::Result<ExitCode> {
    super::terminal::print(&serde_json::to_string_pretty(&json_schema())?)?;
    Ok(ExitCode::SUCCESS)
}
