//! What every command tells its caller: lines on stdout and stderr, and an exit status.

use std::io::{ErrorKind, Write};

use anyhow::Context;
use indicatif::{ProgressBar, ProgressStyle};

/// The exit status when an entity is in violation, or a test fails.
pub const FINDING: u8 = 1;
pub const ERROR: u8 = 2;

/// Writes a line to stdout. A reader that has left, such as `head`, is no error.
pub fn print(line: &str) -> anyhow::Result<()> {
    match writeln!(std::io::stdout(), "{line}") {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// Writes a line to stderr. If that is closed, there is nobody left to tell.
pub fn tell(line: &str) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// Drawn only on a terminal.
pub fn progress_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{spinner} read {bytes} at {bytes_per_sec} {wide_bar}");
    ProgressBar::new(0).with_style(style.expect("the template is sound"))
}
