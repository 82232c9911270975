//! Avro and Protobuf on Kafka, and a schema registry that fails in several ways.

mod server;

use std::{fs, time::Instant};

use rdkafka::producer::{BaseRecord, Producer};
use serde_json::json;

use self::server::{Behaviour, NOT_FOUND, RegistryServer, sample};
use crate::{
    input::{NOTHING_BAD, bad, violations},
    security::make_certificate,
    support::{
        Broker, Daemon, PATIENCE, Site, let_pass, now, setting, wait_until, with_and_without_shards,
    },
};

/// Of the sample orders, `a` is paid after two seconds and `b` never.
const ORDERS: &str = "
source: { time: { field: at }, lateness: 0s, max_delay: 0s }
monitors:
  - name: paid
    key: order_id
    propositions: { placed: { step: PLACED, customer.name: x }, paid: { step: PAID } }
    formula: G(placed -> F paid)
    within: 3s
";

/// Each message is a violation, under its key.
const BY_KEY: &str = "
source: { lateness: 0s }
monitors:
  - { name: seen, key: kafka.key, propositions: { any: { kafka.partition: 0 } }, formula: G !any }
";

fn write(site: &Site<'_>, partition: i32, key: &[u8], value: &[u8], kafka_time: i64) {
    let record = BaseRecord::to(&site.input).partition(partition).key(key).payload(value);
    site.producer.send(record.timestamp(kafka_time)).unwrap();
    site.flush();
}

fn assert_only_b_is_unpaid(site: &Site<'_>) {
    site.await_events(1);
    let events = site.events();
    let found = Vec::from_iter(events.iter().map(|it| json!([it["key"], it["verdict"]])));
    assert_eq!(found, [json!(["b", "false"])]);
    assert!(events[0]["time"].as_str().unwrap().starts_with("2026-01-01T00:00:04"));
}

#[test]
fn a_registry_that_fails_holds_its_input_back_and_nothing_else() {
    with_and_without_shards(|shards| {
        let registry = RegistryServer::start(Behaviour::Serves, None);
        let site = Site::new(Broker::shared(), 2, ORDERS);
        let other = site.add_topic("other", 1);
        let other_rules =
            NOTHING_BAD.replace("source: {", &format!("source: {{ topics: [{other}],"));
        fs::write(site.folder.path().join("other.yaml"), other_rules).unwrap();
        let flags = [shards, &["--schema-registry", &registry.url]].concat();

        // The payment, in Protobuf, is the first message of its schema.
        registry.set(Behaviour::Hangs);
        let placed = r#"{"order_id":"a","step":"PLACED","customer":{"name":"x"},"at":1767225600}"#;
        write(&site, 0, b"", placed.as_bytes(), now());
        write(&site, 1, b"", &sample("avro order1"), now());
        write(&site, 1, b"", &sample("protobuf order2"), now());
        let mut daemon = site.run(&flags);
        daemon.await_readiness(503, "partition 1 is held back");
        site.send(&other, 0, &bad("elsewhere"));
        site.flush();
        assert_eq!(site.await_events(1), violations(&["elsewhere"]));
        daemon.stop();

        let daemon = site.run(&flags);
        for (behaviour, cause) in [
            (Behaviour::Answers(404, "<html>"), "its 404 is not a registry's"),
            (Behaviour::HangsUp, "the connection fails"),
            (Behaviour::Answers(503, ""), "it answers with status 503"),
        ] {
            registry.set(behaviour);
            daemon.await_readiness(503, cause);
        }
        daemon.await_log("waits for the schema registry");
        assert!(daemon.metric("input_held_seconds", r#"reason="registry""#) >= 4.0);
        assert_eq!(site.events().len(), 1);

        registry.set(Behaviour::Serves);
        site.await_events(2);
        daemon.await_running();
        let_pass(1);
        let keys = Vec::from_iter(site.events().iter().map(|event| event["key"].clone()));
        assert_eq!(keys, ["elsewhere", "b"]);
        assert_eq!(daemon.metric("records_rejected_total", ""), 0.0);
        assert_eq!(daemon.metric("input_held_seconds", r#"reason="registry""#), 0.0);
    });
}

#[test]
fn tls_and_credentials_are_checked_and_no_secret_is_shown() {
    let site = Site::new(Broker::shared(), 1, ORDERS);
    let folder = site.folder.path();
    make_certificate(folder, "registry");
    let registry = RegistryServer::start(Behaviour::Demands("me:s3cret:new"), Some(folder));
    for number in 0..3 {
        write(&site, 0, b"", &sample(&format!("protobuf order{number}")), now());
    }
    let assert_no_secret = |daemon: &Daemon| {
        let pages = ["/readyz", "/metrics", "/api/v1/monitors"].map(|path| daemon.get(path).1);
        assert!(!(pages.concat() + &daemon.log()).contains("s3cret"));
    };

    let with_secret = registry.url.replace("//", "//me:s3cret@");
    let mut command = site.command();
    command.env("PRESUME_SCHEMA_REGISTRY", &with_secret);
    let mut daemon = Daemon::start(&mut command);
    daemon.await_readiness(503, "--schema-registry-ca");
    assert_no_secret(&daemon);
    daemon.stop();
    assert_eq!(registry.paths(), [""; 0]);
    command.env("PRESUME_SCHEMA_REGISTRY_AUTH", "me:s3cret").arg("--help");
    let help = command.stdout(std::process::Stdio::piped()).output().unwrap().stdout;
    let help = String::from_utf8(help).unwrap();
    assert!(help.contains("PRESUME_SCHEMA_REGISTRY_AUTH") && !help.contains("s3cret"));

    let auth = folder.join("auth");
    fs::write(&auth, "me:s3cret:old\n").unwrap();
    let daemon = Daemon::start(
        site.command()
            .env("PRESUME_SCHEMA_REGISTRY", &registry.url)
            .env("PRESUME_SCHEMA_REGISTRY_CA", folder.join("registry.crt"))
            .env("PRESUME_SCHEMA_REGISTRY_AUTH_FILE", &auth),
    );
    daemon.await_readiness(503, "it refuses the credentials (status 401)");
    daemon.await_log("it refuses the credentials");
    assert_no_secret(&daemon);
    fs::write(&auth, "me:s3cret:new\n").unwrap();
    assert_only_b_is_unpaid(&site);
}

#[test]
fn a_schema_that_the_registry_is_slow_to_learn_is_waited_for() {
    let registry = RegistryServer::start(NOT_FOUND, None);
    let site = Site::new(Broker::shared(), 1, ORDERS);
    let daemon = site.run(&["--schema-registry", &registry.url]);
    daemon.await_running();
    for number in 0..3 {
        write(&site, 0, b"", &sample(&format!("avro order{number}")), now());
    }
    wait_until("a second request", || registry.paths().len() > 1);
    registry.set(Behaviour::Serves);
    assert_only_b_is_unpaid(&site);
    assert_eq!(daemon.metric("records_rejected_total", ""), 0.0);
}

#[test]
fn keys_are_decoded_and_bad_values_are_rejected_by_name() {
    let registry = RegistryServer::start(Behaviour::Demands("me:pw"), None);
    let site = Site::new(Broker::shared(), 1, BY_KEY);
    let order = sample("avro order0");
    let long_ago = now() - 60_000;
    let messages: [(&[u8], &[u8]); 7] = [
        (b"unknown", b"\0\0\0\x01\0\x02a"),
        (b"cut", &order[..order.len() - 1]),
        (&sample("avro string"), &order),
        (&sample("protobuf nested"), &order),
        (&0x0180_0000_00ff_u64.to_be_bytes(), &order),
        (b"framed json", &sample("json")),
        (b"plain json", b"{}"),
    ];
    for (key, value) in messages {
        write(&site, 0, key, value, long_ago);
    }
    let rejects = format!("{}.rejects", site.group);
    let daemon = Daemon::start(
        site.command()
            .args(["--schema-registry", &registry.url, "--reject-topic", &rejects])
            .env("PRESUME_SCHEMA_REGISTRY_AUTH", "me:pw"),
    );
    let keys =
        [r#"say "b""#, r#"{"note":"deep"}"#, "00000180000000ff", "framed json", "plain json"];
    let mut events = site.await_events(5);
    events.sort();
    let mut expected = violations(&keys);
    expected.sort();
    assert_eq!(events, expected);
    daemon.await_metric("records_rejected_total", "no_schema", 1.0);
    daemon.await_metric("records_rejected_total", "undecodable", 1.0);
    daemon.await_log("the schema registry does not have schema 256");
    let rejected = site.broker.read_json(&rejects);
    let reasons = Vec::from_iter(rejected.iter().map(|reject| reject["reason"].clone()));
    assert_eq!(reasons, ["no_schema", "undecodable"]);
    let mut paths = registry.paths();
    paths.retain(|path| *path == format!("/schemas/ids/{}", order[4]));
    assert_eq!(paths.len(), 1);
}

#[test]
fn without_a_registry_the_reject_names_the_flag() {
    let site = Site::new(Broker::shared(), 1, ORDERS);
    write(&site, 0, b"", &sample("avro order0"), now());
    let daemon = site.run(&[]);
    daemon.await_log("give the registry's URL by --schema-registry");
    daemon.await_metric("records_rejected_total", "binary_format", 1.0);
}

/// Prints how fast one worker reads a backlog of `MESSAGES` equal orders, in each format.
#[test]
#[ignore = "a measurement, to be run with --release and --nocapture"]
fn rates() {
    let count = setting("MESSAGES", 3_000_000);
    let registry = RegistryServer::start(Behaviour::Serves, None);
    let json =
        r#"{"order_id":"a","step":"PAID","at":"2026-01-01T00:00:02Z","customer":{"name":"x"}}"#;
    for (format, value) in [
        ("JSON", json.into()),
        ("Avro", sample("avro order2")),
        ("Protobuf", sample("protobuf order2")),
    ] {
        let site = Site::new(Broker::shared(), 1, ORDERS);
        for sent in 1..=count {
            site.producer.send(BaseRecord::<(), _>::to(&site.input).payload(&value)).unwrap();
            if sent % 50_000 == 0 || sent == count {
                site.producer.flush(PATIENCE).unwrap();
            }
        }
        let daemon = site.run(&["--schema-registry", &registry.url, "--workers", "1"]);
        let read = || daemon.metric("records_total", &site.input);
        wait_until("the first records", || read() > 0.0);
        let began = Instant::now();
        let left = count as f64 - read();
        daemon.await_metric("records_total", &site.input, count as f64);
        println!("{format}: {:.0} records a second", left / began.elapsed().as_secs_f64());
        assert_eq!(daemon.metric("records_rejected_total", ""), 0.0);
    }
}
