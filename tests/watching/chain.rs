//! Sample traffic, Kafka, presume, Prometheus, Alertmanager and a webhook, on the files that the
//! compose file mounts.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use rdkafka::producer::{BaseProducer, BaseRecord, Producer};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{
    dashboards::{await_data_for_every_query, query},
    support::{Broker, Daemon, PATIENCE, Webhook, free_port, now, wait_until},
    tools::{Server, find, repository},
};

#[test]
fn a_stuck_order_fires_an_alert_and_its_recovery_resolves_it() {
    let (promtool, broker) = (find("promtool", "prometheus"), Broker::shared());
    let presume = || Command::new(env!("CARGO_BIN_EXE_presume"));
    let traffic = |seconds| {
        Daemon::start(presume().args([
            "demo",
            "--traffic-to",
            &broker.address,
            "--seconds",
            seconds,
        ]))
    };
    assert_eq!(traffic("1").exit_status(), Some(0));
    let daemon = Daemon::start(
        presume()
            .args(["run", "--brokers", &broker.address, "--listen", "127.0.0.1:0", "--rules"])
            .arg(mounted("presume", "/etc/presume/rules")),
    );
    daemon.await_running();
    let (webhook, folder) = (Webhook::start(), TempDir::new().unwrap());
    let (prometheus, _servers) = start_alerting(folder.path(), &daemon.address(), &webhook.address);
    wait_until("the first scrape", || !query(&prometheus, "presume_ready").is_empty());

    // Runs this short end before the shop loses an order.
    wait_until("a deadline", || {
        assert_eq!(traffic("3").exit_status(), Some(0));
        daemon.metric("learning", "order_shipped") == 0.0
    });
    let producer: BaseProducer = broker.config().create().unwrap();
    let log = |message: &str| {
        let line = json!({"ts": now(), "order": "stuck", "msg": message}).to_string();
        producer.send(BaseRecord::<(), str>::to("shop.logs").partition(0).payload(&line)).unwrap();
        producer.flush(PATIENCE).unwrap();
    };
    log("order placed");
    wait_until("the order to be overdue", || {
        daemon.get("/page/entity?key=stuck").1.contains("presumably_false")
    });
    let await_labels =
        |name, status| webhook.await_alert("alertname", name, status)["labels"].take();
    let labels = await_labels("PresumePresumedViolation", "firing");
    let wanted = json!({
        "alertname": "PresumePresumedViolation", "job": "presume", "monitor": "order_shipped",
        "severity": "warning", "team": "fulfilment",
    });
    assert_eq!(labels, wanted);

    // It was never paid for, so its recovery is the first violation of the other monitor.
    webhook.forget();
    log("order shipped");
    assert_eq!(await_labels("PresumePresumedViolation", "resolved"), wanted);
    let labels = await_labels("PresumeViolation", "firing");
    assert_eq!(
        ["monitor", "team", "severity"].map(|name| &labels[name]),
        ["paid_before_shipping", "payments", "page"]
    );

    assert!(await_data_for_every_query(&prometheus) > 40);
    // The traffic has stopped, so the clock may have been held.
    let firing = query(
        &prometheus,
        r#"ALERTS{alertstate="firing", alertname!~"PresumeViolation|PresumeInputHeld"}"#,
    );
    assert_eq!(firing, [Value::Null; 0]);
    let metrics = daemon.get("/metrics").1;
    let lint = assert_cmd::Command::new(promtool)
        .args(["check", "metrics"])
        .write_stdin(&*metrics)
        .assert();
    lint.success().stdout("").stderr("");
    assert_documented(&metrics);
}

#[test]
fn traffic_to_a_broker_that_is_not_there_is_an_error() {
    let address = format!("127.0.0.1:{}", free_port());
    let mut command = Command::new(env!("CARGO_BIN_EXE_presume"));
    let mut traffic = Daemon::start(command.args(["demo", "--traffic-to", &address]));
    assert_eq!(traffic.exit_status(), Some(2));
    traffic.await_log(&format!("cannot create the topic shop.logs at {address}"));
}

fn assert_documented(metrics: &str) {
    let manual = fs::read_to_string(repository().join("docs/monitoring.md")).unwrap();
    for family in metrics.lines().filter_map(|line| line.strip_prefix("# TYPE ")) {
        let row = format!("| `{} |", family.replace(' ', "` | "));
        assert!(manual.contains(&row), "docs/monitoring.md lacks {row}");
    }
}

/// The file or folder that the compose file mounts at `target`.
fn mounted(service: &str, target: &str) -> PathBuf {
    let text = fs::read_to_string(repository().join("docker-compose.yml")).unwrap();
    let compose: Value = serde_saphyr::from_str(&text).unwrap();
    let mut volumes = compose["services"][service]["volumes"].as_array().unwrap().iter();
    let source = volumes.find_map(|it| it.as_str()?.strip_suffix(&format!(":{target}:ro")));
    repository().join(source.unwrap_or_else(|| panic!("{service} has nothing at {target}")))
}

/// Returns Prometheus's address.
fn start_alerting(folder: &Path, presume: &str, webhook: &str) -> (String, [Server; 2]) {
    let copy = |service: &str, name: &str, changes: &[(&str, &str)]| {
        let mut text =
            fs::read_to_string(mounted(service, &format!("/etc/{service}/{name}"))).unwrap();
        for (old, new) in changes {
            assert!(text.contains(old), "{name} has no `{old}`");
            text = text.replace(old, new);
        }
        fs::write(folder.join(name), text).unwrap();
        format!("--config.file={}", folder.join(name).display())
    };
    let start = |program: &str, flags: &[String]| {
        let address = format!("127.0.0.1:{}", free_port());
        let flags = [flags, &[format!("--web.listen-address={address}")]].concat();
        (
            Server::start(&find(program, program), &flags, &format!("http://{address}/-/ready")),
            address,
        )
    };

    let changes = [
        ("host.docker.internal:5001", webhook),
        ("group_wait: 10s", "group_wait: 0s"),
        ("group_interval: 1m", "group_interval: 1s"),
    ];
    let flags = [
        copy("alertmanager", "alertmanager.yml", &changes),
        format!("--storage.path={}/alerts", folder.display()),
        "--cluster.listen-address=".into(),
    ];
    let (alertmanager, address) = start("prometheus-alertmanager", &flags);

    let changes = [(" for: 1m", " for: 1s"), ("keep_firing_for: 2m", "keep_firing_for: 1s")];
    copy("prometheus", "alerts.yml", &changes);
    let changes = [("presume:9464", presume), ("alertmanager:9093", &address), ("15s", "1s")];
    let flags = [
        copy("prometheus", "prometheus.yml", &changes),
        format!("--storage.tsdb.path={}/series", folder.display()),
    ];
    let (prometheus, address) = start("prometheus", &flags);
    (address, [prometheus, alertmanager])
}
