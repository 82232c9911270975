//! How to reach Kafka: the user's librdkafka properties combined with presume's own.

use std::{
    collections::BTreeMap,
    fs,
    path::Path,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use rdkafka::{
    ClientConfig,
    config::{FromClientConfigAndContext, RDKafkaLogLevel},
    consumer::BaseConsumer,
    error::KafkaError,
};

use super::callbacks::{Callbacks, ClientLog};
use crate::{runtime::Fault, text::printable};

/// Clients that get nowhere for this long are replaced: the brokers may have moved, or a client
/// may be stuck.
pub const STALL: Duration = Duration::from_secs(30);

/// The guarantees rest on these.
const RESERVED: [&str; 13] = [
    "acks",
    "allow.auto.create.topics",
    "auto.offset.reset",
    "enable.auto.commit",
    "enable.idempotence",
    "enable.partition.eof",
    "group.id",
    "group.protocol",
    "isolation.level",
    "partition.assignment.strategy",
    "request.required.acks",
    "statistics.interval.ms",
    "transactional.id",
];
const ENVIRONMENT_PREFIX: &str = "PRESUME_X_";

pub struct Connection {
    pub brokers: String,
    properties: BTreeMap<String, String>,
    log: Arc<ClientLog>,
    down_at: Mutex<Option<Instant>>,
}

impl Connection {
    /// Properties come from `file`, then `PRESUME_X_*` in `environment`, then `flags`; the last
    /// wins. No error quotes a value, since it may be a secret.
    pub fn new(
        brokers: &str,
        file: Option<&Path>,
        environment: impl IntoIterator<Item = (String, String)>,
        flags: &[String],
    ) -> Result<Self, String> {
        let mut properties = BTreeMap::new();
        if let Some(path) = file {
            for (number, line) in
                (1..).zip(read(path)?.trim_start_matches('\u{feff}').lines().map(str::trim))
            {
                if !line.is_empty() && !line.starts_with('#') {
                    properties.extend([split(line)
                        .ok_or(format!("{}:{number}: expected key=value", path.display()))?]);
                }
            }
        }
        for (name, value) in environment {
            let key =
                name.strip_prefix(ENVIRONMENT_PREFIX).map(|it| it.to_lowercase().replace('_', "."));
            properties.extend(key.map(|key| (key, value)));
        }
        for (number, flag) in (1..).zip(flags) {
            properties
                .extend([split(flag).ok_or(format!("-X number {number}: expected key=value"))?]);
        }
        for (key, value) in &mut properties {
            if RESERVED.contains(&key.as_str()) {
                return Err(format!(
                    "the Kafka property {key} cannot be set: presume's guarantees rest on it (see --group and --from)"
                ));
            }
            if let Some(path) =
                value.strip_prefix("${file:").and_then(|rest| rest.strip_suffix('}'))
            {
                *value = read(Path::new(path))?.trim_end_matches(['\r', '\n']).to_owned();
            }
        }
        let secrets =
            properties.iter().filter(|(key, _)| is_secret(key)).map(|(_, value)| value.clone());
        let log = Arc::new(ClientLog::new(secrets));
        let connection =
            Self { brokers: brokers.into(), properties, log, down_at: Mutex::default() };
        connection
            .config(&[])
            .create_native_config()
            .map_err(|error| connection.explain(&error))?;
        Ok(connection)
    }

    /// `defaults` give way to the user's properties.
    pub fn config(&self, defaults: &[(&str, &str)]) -> ClientConfig {
        let mut config = ClientConfig::new();
        let common = [
            ("client.id", "presume"),
            ("reconnect.backoff.max.ms", "2000"),
            ("socket.keepalive.enable", "true"),
            ("enable.metrics.push", "false"),
            // Bootstrapping anew floods a client with errors, and can leave it stuck when the
            // brokers return. Clients that keep failing are replaced instead.
            ("metadata.recovery.strategy", "none"),
        ];
        let own = common.iter().chain(defaults).copied();
        for (key, value) in own.chain(self.properties.iter().map(|(key, value)| (&**key, &**value)))
        {
            config.set(key, value);
        }
        // Two names for one property would be applied in no fixed order.
        config.remove("metadata.broker.list").set("bootstrap.servers", &self.brokers);
        config.set("allow.auto.create.topics", "false").set_log_level(RDKafkaLogLevel::Warning);
        if self.properties.contains_key("debug") {
            config.set_log_level(RDKafkaLogLevel::Debug);
        }
        config
    }

    pub fn create<Client: FromClientConfigAndContext<Callbacks>>(
        &self,
        config: &ClientConfig,
    ) -> Result<Client, Fault> {
        config
            .create_with_context(Callbacks::new(self.log.clone()))
            .map_err(|error| Fault::Fatal(self.explain(&error)))
    }

    /// A client that asks for metadata and offsets. It has its own connections, so no answer waits behind a fetch.
    pub fn metadata_client(&self, isolation: &str) -> Result<BaseConsumer<Callbacks>, Fault> {
        self.create(self.config(&[]).set("isolation.level", isolation))
    }

    /// Says that Kafka did not answer, with the reason that the clients last gave.
    pub fn unreachable(&self, error: &impl ToString) -> String {
        let latest = self.log.latest();
        if let (Some(_), Ok(mut down_at)) = (&latest, self.down_at.lock()) {
            *down_at = Some(Instant::now());
        }
        let reason = latest.unwrap_or_else(|| error.to_string());
        format!("cannot reach Kafka at {}: {reason}", printable(&self.brokers))
    }

    pub fn was_down_lately(&self) -> bool {
        self.down_at.lock().is_ok_and(|it| it.is_some_and(|time| time.elapsed() < STALL))
    }

    fn explain(&self, error: &KafkaError) -> String {
        self.log.redact(&match error {
            KafkaError::ClientConfig(_, description, key, _) => {
                format!("bad Kafka property {key}: {description}")
            }
            other => format!("cannot set up the Kafka client: {other}"),
        })
    }
}

fn read(path: &Path) -> Result<String, String> {
    fs::read_to_string(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
}

fn split(assignment: &str) -> Option<(String, String)> {
    let (key, value) = assignment.split_once('=')?;
    Some((key.trim().into(), value.trim().into()))
}

fn is_secret(key: &str) -> bool {
    ["pass", "secret", "key.pem", "jaas", "oauthbearer.config"]
        .iter()
        .any(|sign| key.contains(sign))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn connect(
        file: &str,
        environment: &[(&str, &str)],
        flags: &[&str],
    ) -> Result<Connection, String> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("kafka.conf");
        let secret = folder.path().join("secret");
        fs::write(&secret, "from a file\n").unwrap();
        fs::write(&path, file.replace("SECRET", secret.to_str().unwrap())).unwrap();
        let environment =
            environment.iter().map(|(name, value)| (name.to_string(), value.to_string()));
        Connection::new(
            "127.0.0.1:1",
            Some(&path),
            environment,
            &Vec::from_iter(flags.iter().map(|it| it.to_string())),
        )
    }

    #[test]
    fn flags_beat_the_environment_which_beats_the_file() {
        let file = "\u{feff}# note\r\nclient.id = file\r\nclient.rack=file\r\n\r\nsasl.password=${file:SECRET}\r\n";
        let environment =
            [("PRESUME_X_CLIENT_ID", "environment"), ("PRESUME_X_CLIENT_RACK", "environment")];
        let config = connect(file, &environment, &["client.id=a=b"]).unwrap().config(&[]);
        let values =
            ["client.id", "client.rack", "sasl.password"].map(|key| config.get(key).unwrap());
        assert_eq!(values, ["a=b", "environment", "from a file"]);
    }

    #[test]
    fn errors_name_the_cause_and_never_the_secret() {
        for (file, flag, cause) in [
            ("sasl.password hunter2", "client.id=x", "kafka.conf:1"),
            ("", "hunter2", "-X number 1"),
            ("", "sasl.pasword=hunter2", "sasl.pasword"),
            ("sasl.password=hunter2", "security.protocol=hunter2", "security.protocol"),
            ("", "isolation.level=read_uncommitted", "cannot be set"),
        ] {
            let error = connect(file, &[], &[flag]).err().unwrap();
            assert!(error.contains(cause) && !error.contains("hunter2"), "{error}");
        }
    }
}
