//! A stand-in for a schema registry, which serves the recorded answers of its REST interface.

use std::{
    fs,
    io::{BufRead, BufReader, Read, Write},
    net::TcpListener,
    path::Path,
    sync::{Arc, LazyLock, Mutex},
    thread,
};

use base64::prelude::{BASE64_STANDARD, Engine as _};
use native_tls::{Identity, TlsAcceptor};
use serde_json::Value;

static SAMPLES: LazyLock<Value> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../data/registry/samples.json")).unwrap()
});

/// A message from one of Confluent's serializers.
pub fn sample(name: &str) -> Vec<u8> {
    BASE64_STANDARD.decode(SAMPLES["messages"][name].as_str().unwrap()).unwrap()
}

#[derive(Clone, Copy)]
pub enum Behaviour {
    Serves,
    /// Only with this `USER:PASSWORD`.
    Demands(&'static str),
    /// It takes requests and never answers.
    Hangs,
    HangsUp,
    /// With this status and body.
    Answers(u16, &'static str),
}

pub const NOT_FOUND: Behaviour =
    Behaviour::Answers(404, r#"{"error_code":40403,"message":"Schema not found"}"#);

/// It ends with the process.
pub struct RegistryServer {
    pub url: String,
    state: Arc<Mutex<ServerState>>,
}

struct ServerState {
    behaviour: Behaviour,
    paths: Vec<String>,
}

impl RegistryServer {
    /// With TLS, if it is given the folder of `registry.crt` and `registry.key`.
    pub fn start(behaviour: Behaviour, keys: Option<&Path>) -> Self {
        let tls = keys.map(|folder| {
            let read = |name| fs::read(folder.join(name)).unwrap();
            let identity = Identity::from_pkcs8(&read("registry.crt"), &read("registry.key"));
            TlsAcceptor::new(identity.unwrap()).unwrap()
        });
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let scheme = if tls.is_some() { "https" } else { "http" };
        let url = format!("{scheme}://{}", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(ServerState { behaviour, paths: Vec::new() }));
        let shared = state.clone();
        thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let state = shared.clone();
                let tls = tls.clone();
                thread::spawn(move || match tls {
                    Some(tls) => _ = tls.accept(stream).map(|stream| serve(stream, &state)),
                    None => serve(stream, &state),
                });
            }
        });
        Self { url, state }
    }

    pub fn set(&self, behaviour: Behaviour) {
        self.state.lock().unwrap().behaviour = behaviour;
    }

    /// Of the requests so far.
    pub fn paths(&self) -> Vec<String> {
        self.state.lock().unwrap().paths.clone()
    }
}

fn serve(mut stream: impl Read + Write, state: &Mutex<ServerState>) {
    let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
    let head = Vec::from_iter(lines.take_while(|line| !line.is_empty()));
    let Some(path) = head.first().and_then(|line| line.split([' ', '?']).nth(1)) else { return };
    state.lock().unwrap().paths.push(path.into());
    let has = |pair| {
        let ending = format!(": Basic {}", BASE64_STANDARD.encode(pair));
        head.iter().any(|line| line.ends_with(&ending))
    };
    let behaviour = state.lock().unwrap().behaviour;
    let (status, body) = match (behaviour, SAMPLES["answers"].get(path)) {
        (Behaviour::Hangs, _) => return drop(stream.read(&mut [0])),
        (Behaviour::HangsUp, _) => return,
        (Behaviour::Answers(status, body), _) => (status, body.into()),
        (Behaviour::Demands(pair), _) if !has(pair) => (401, r#"{"error_code":401}"#.into()),
        (_, Some(answer)) => (200, answer.to_string()),
        (_, None) => (404, r#"{"error_code":40403}"#.into()),
    };
    let headers = format!("Content-Length: {}\r\nConnection: close", body.len());
    _ = stream.write_all(format!("HTTP/1.1 {status} -\r\n{headers}\r\n\r\n{body}").as_bytes());
}
