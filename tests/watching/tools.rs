//! Outside programs, and talking to them.

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
};

use rustix::process::Signal;
use serde_json::Value;

use crate::support::{Daemon, PATIENCE, wait_until};

/// Fails the test if the program is not on the PATH.
pub fn find(program: &str, package: &str) -> PathBuf {
    env::split_paths(&env::var_os("PATH").unwrap_or_default())
        .map(|folder| folder.join(program))
        .find(|path| path.is_file())
        .unwrap_or_else(|| panic!("this test needs {program} (Debian: {package})"))
}

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn client() -> ureq::Agent {
    let config = ureq::Agent::config_builder().http_status_as_error(false).proxy(None);
    config.timeout_global(Some(PATIENCE)).build().new_agent()
}

pub fn json_of(response: Result<ureq::http::Response<ureq::Body>, ureq::Error>) -> Value {
    serde_json::from_str(&response.unwrap().body_mut().read_to_string().unwrap()).unwrap()
}

/// It ends with its children when it is dropped, or by itself if the test is killed.
pub struct Server(Daemon);

impl Server {
    pub fn spawn(program: &Path, arguments: &[String]) -> Self {
        let mut command = Command::new("timeout");
        command.args(["--kill-after=5", "900"]).arg(program).args(arguments);
        Self(Daemon::start(&mut command))
    }

    /// Returns once `ready` answers.
    pub fn start(program: &Path, arguments: &[String], ready: &str) -> Self {
        let server = Self::spawn(program, arguments);
        wait_until(ready, || client().get(ready).call().is_ok_and(|it| it.status() == 200));
        server
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.0.signal(Signal::TERM);
        self.0.exit_status();
    }
}
