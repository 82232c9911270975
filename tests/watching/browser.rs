//! Headless Chromium, driven over WebDriver.

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    support::{free_port, wait_for},
    tools::{Server, client, find, json_of},
};

const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--window-size=1200,900",
];

pub struct Browser {
    session: String,
    _driver: Server,
    _profile: TempDir,
}

impl Browser {
    pub fn start() -> Self {
        let (chromium, port) = (find("chromium", "chromium"), free_port());
        let (url, profile) = (format!("http://127.0.0.1:{port}"), TempDir::new().unwrap());
        let driver = Server::start(
            &find("chromedriver", "chromium-driver"),
            &[format!("--port={port}")],
            &format!("{url}/status"),
        );
        let mut flags = Vec::from(FLAGS.map(String::from));
        flags.push(format!("--user-data-dir={}", profile.path().display()));
        flags.extend(rustix::process::geteuid().is_root().then(|| "--no-sandbox".into()));
        let wanted = json!({
            "goog:chromeOptions": {"binary": chromium, "args": flags},
            "goog:loggingPrefs": {"browser": "WARNING"},
        });
        let opened =
            post(&format!("{url}/session"), json!({"capabilities": {"alwaysMatch": wanted}}));
        let session = format!("{url}/session/{}", opened["sessionId"].as_str().unwrap());
        Self { session, _driver: driver, _profile: profile }
    }

    /// `path` begins with `/`.
    pub fn open(&self, address: &str, path: &str) {
        self.command("url", json!({"url": format!("http://{address}{path}")}));
    }

    /// From now on the screen is a phone's, so many CSS pixels wide.
    pub fn become_phone(&self, width: u32) {
        let screen = json!({"width": width, "height": 667, "deviceScaleFactor": 2, "mobile": true});
        let command = json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": screen});
        self.command("goog/cdp/execute", command);
    }

    /// Opens the first link that the selector finds.
    pub fn follow(&self, selector: &str) {
        let url = self.evaluate(&format!("document.querySelector({}).href", json!(selector)));
        self.command("url", json!({"url": url}));
    }

    /// The text of each element that is not drawn whole, or not within the first `width` pixels.
    pub fn cut_off(&self, selector: &str, width: u32) -> Value {
        self.evaluate(&format!(
            "[...document.querySelectorAll({})].filter((it) => {{
                const {{ left, right }} = it.getBoundingClientRect();
                return left < 0 || right > {width} || right === left || it.scrollWidth > it.clientWidth;
            }}).map((it) => it.textContent)",
            json!(selector)
        ))
    }

    /// The value of a JavaScript expression.
    pub fn evaluate(&self, expression: &str) -> Value {
        self.command("execute/sync", json!({"script": format!("return {expression}"), "args": []}))
    }

    /// The text of each element that the selector finds.
    pub fn texts(&self, selector: &str) -> Vec<String> {
        let all = format!("[...document.querySelectorAll({})]", json!(selector));
        serde_json::from_value(self.evaluate(&format!("{all}.map((it) => it.textContent)")))
            .unwrap()
    }

    /// Waits for an element whose text contains `wanted`, and returns that text.
    #[track_caller]
    pub fn await_text(&self, selector: &str, wanted: &str) -> String {
        wait_for(&format!("`{wanted}` in {selector}"), || {
            self.texts(selector).into_iter().find(|text| text.contains(wanted))
        })
    }

    /// Types into the search box, and presses Enter.
    pub fn search(&self, key: &str) {
        let found = self.command("element", json!({"using": "css selector", "value": "#key"}));
        let id = found.as_object().unwrap().values().next().unwrap().as_str().unwrap();
        self.command(&format!("element/{id}/clear"), json!({}));
        self.command(&format!("element/{id}/value"), json!({"text": format!("{key}\u{e007}")}));
    }

    /// Errors and warnings since the last call, breaches of the page's policy included.
    pub fn complaints(&self) -> Value {
        self.command("se/log", json!({"type": "browser"}))
    }

    fn command(&self, path: &str, body: Value) -> Value {
        post(&format!("{}/{path}", self.session), body)
    }
}

fn post(url: &str, body: Value) -> Value {
    let value = json_of(client().post(url).send(body.to_string()))["value"].take();
    assert!(value.get("error").is_none(), "{url}: {value}");
    value
}

impl Drop for Browser {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let source = client().get(format!("{}/source", self.session)).call();
            eprintln!(
                "--- the page\n{:?}",
                source.and_then(|mut it| it.body_mut().read_to_string())
            );
        }
        _ = client().delete(&self.session).call();
    }
}
