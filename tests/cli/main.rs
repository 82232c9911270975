//! The real binary on files and pipes.

mod demo;
mod files;
mod formats;
mod hard_waits;
mod keys;
mod limits;
mod multiline;
mod replay;
mod suggest;
mod times;
mod values;

use std::{fs, process::Command};

use serde_json::Value;
use tempfile::TempDir;

const ORDERS: &str = "
source: { time: { field: ts } }
monitors:
  - name: order_shipped
    key: order
    propositions: { placed: { msg: placed }, closed: { msg: shipped } }
    formula: always (placed implies eventually closed)
    deadline: { learn: longest }
    include: [customer]
    labels: { team: fulfilment }
";

/// A folder with `rules.yaml`, in which commands run.
struct WorkDir(TempDir);

struct Outcome {
    status: i32,
    events: Vec<Value>,
    stdout: String,
    stderr: String,
}

impl WorkDir {
    fn new(rules: &str) -> Self {
        let dir = Self(TempDir::new().unwrap());
        dir.write("rules.yaml", rules);
        dir
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_presume"));
        command.current_dir(&self.0).args(arguments.split_whitespace());
        command
    }

    /// Replays `log` as the file `log`.
    fn replay(&self, log: impl AsRef<[u8]>, flags: &str) -> Outcome {
        self.write("log", log);
        Outcome::of(&mut self.command(&format!("replay --rules rules.yaml log {flags}")))
    }
}

impl Outcome {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let (stdout, stderr) =
            (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
        let events = stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        Self {
            status: output.status.code().unwrap_or_else(|| panic!("{}: {stderr}", output.status)),
            events,
            stdout,
            stderr,
        }
    }

    #[track_caller]
    fn assert_says(&self, status: i32, text: &str) {
        assert!(
            self.status == status && self.stderr.contains(text),
            "{}: {}",
            self.status,
            self.stderr
        );
    }
}

fn order(second: u32, order: &str, message: &str) -> String {
    let time = jiff::Timestamp::from_second(1_767_225_600 + i64::from(second)).unwrap();
    format!(
        "{}\n",
        serde_json::json!({"ts": time.to_string(), "order": order, "customer": format!("c-{second}"), "msg": message})
    )
}
