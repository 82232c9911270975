//! A receiver of Alertmanager's webhook.

use std::{
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

use serde_json::Value;

use super::wait_for;

pub struct Webhook {
    pub address: String,
    /// The head and the body of each request that it has taken.
    requests: Arc<Mutex<Vec<(String, Value)>>>,
    is_down: Arc<AtomicBool>,
}

impl Webhook {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let webhook = Self { address, requests: Arc::default(), is_down: Arc::default() };
        let requests = webhook.requests.clone();
        let is_down = webhook.is_down.clone();
        thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let mut request = BufReader::new(&stream);
                let head = request.by_ref().lines().map_while(Result::ok);
                let head = Vec::from_iter(head.take_while(|line| !line.is_empty())).join("\n");
                let body = serde_json::Deserializer::from_reader(request).into_iter().next();
                let mut status = "503 Service Unavailable";
                if let Some(Ok(body)) = body.filter(|_| !is_down.load(Ordering::SeqCst)) {
                    requests.lock().unwrap().push((head, body));
                    status = "204 No Content";
                }
                let answer = format!("HTTP/1.1 {status}\r\nConnection: close\r\n\r\n");
                _ = stream.write_all(answer.as_bytes());
            }
        });
        webhook
    }

    pub fn url(&self) -> String {
        format!("http://{}/", self.address)
    }

    /// While it is down, it refuses every request.
    pub fn set_down(&self, is_down: bool) {
        self.is_down.store(is_down, Ordering::SeqCst);
    }

    pub fn forget(&self) {
        self.requests.lock().unwrap().clear();
    }

    pub fn requests(&self) -> Vec<(String, Value)> {
        self.requests.lock().unwrap().clone()
    }

    /// In the order in which they came.
    pub fn alerts(&self) -> Vec<Value> {
        let requests = self.requests().into_iter();
        requests.flat_map(|(_, body)| body["alerts"].as_array().unwrap().clone()).collect()
    }

    /// Waits for an alert with this value of a label, and this status.
    #[track_caller]
    pub fn await_alert(&self, label: &str, value: &str, status: &str) -> Value {
        wait_for(&format!("the alert with {label} {value} to be {status}"), || {
            let is_it = |it: &Value| it["labels"][label] == value && it["status"] == status;
            self.alerts().into_iter().find(is_it)
        })
    }
}
