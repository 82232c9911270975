//! Alerts from Kafka to a real Alertmanager, and straight to a webhook.

use std::{collections::BTreeSet, fs, process::Command};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::{
    support::{Broker, Daemon, Site, Webhook, free_port, now, presume, wait_for, wait_until},
    tools::{Server, client, find, json_of},
};

const HOUR: i64 = 3_600_000;

/// `deadline` holds from the first shipped order on. An order alerts after a few of them.
fn rules(deadline: &str, shipped: &str) -> String {
    format!(
        "source: {{ lateness: 0s, max_delay: 1s }}
monitors:
  - name: order_shipped
    key: order
    propositions: {{ placed: {{ msg: placed }}, shipped: {{ msg: '{shipped}' }} }}
    formula: always (placed implies eventually shipped)
    deadline: {{ learn: longest, min: {deadline}, max: {deadline}, refresh: 1s }}
    include: [customer]
    labels: {{ team: fulfilment }}
    alert: {{ summary: 'Order {{key}} of {{customer}} has not shipped', runbook: 'https://wiki/orders' }}
"
    )
}

fn line(time: i64, order: &str, message: &str) -> String {
    json!({"ts": time, "order": order, "customer": "c-7", "msg": message}).to_string()
}

fn log(site: &Site<'_>, order: &str, message: &str) {
    site.write([(0, &*line(now(), order, message))]);
}

/// A site whose monitor gets a deadline of 300 ms from its first two records.
fn quick_site() -> Site<'static> {
    let site = Site::new(Broker::shared(), 1, &rules("300ms", "shipped"));
    log(&site, "first", "placed");
    log(&site, "first", "shipped");
    site
}

/// Each as `KEY STATUS`.
fn briefs(webhook: &Webhook) -> Vec<String> {
    let brief = |it: &Value| format!("{} {}", it["labels"]["key"], it["status"]).replace('"', "");
    webhook.alerts().iter().map(brief).collect()
}

/// Waits until every delivery so far is stored, so that not even a kill can repeat it.
fn await_stored_deliveries(site: &Site<'_>, daemon: &Daemon) {
    daemon.await_metric("alerts_undelivered", "", 0.0);
    let records = daemon.metric("records_total", "");
    // The commit of the first may have begun before the delivery was noted.
    for more in [1.0, 2.0] {
        log(site, "none", "noise");
        daemon.await_metric("records_total", "", records + more);
    }
}

struct Alertmanager {
    url: String,
    /// What it notifies, of each entity by itself.
    pager: Webhook,
    _server: Server,
}

impl Alertmanager {
    fn start(site: &Site<'_>) -> Self {
        let pager = Webhook::start();
        let config = json!({
            "route": {"receiver": "pager", "group_by": ["..."], "group_wait": "0s", "group_interval": "1s"},
            "receivers": [{"name": "pager", "webhook_configs": [{"url": pager.url()}]}],
        });
        let folder = site.folder.path();
        fs::write(folder.join("alertmanager.json"), config.to_string()).unwrap();
        let address = format!("127.0.0.1:{}", free_port());
        let flags = [
            format!("--config.file={}/alertmanager.json", folder.display()),
            format!("--storage.path={}/.alerts", folder.display()),
            format!("--web.listen-address={address}"),
            "--cluster.listen-address=".into(),
        ];
        let url = format!("http://{address}");
        let program = find("prometheus-alertmanager", "prometheus-alertmanager");
        Self { _server: Server::start(&program, &flags, &format!("{url}/-/ready")), url, pager }
    }

    fn active(&self) -> Vec<Value> {
        let alerts = json_of(client().get(format!("{}/api/v2/alerts", self.url)).call());
        alerts.as_array().unwrap().clone()
    }
}

#[test]
fn an_alert_names_its_order_and_outlives_a_takeover_and_a_receiver_that_is_down() {
    let site = quick_site();
    let alertmanager = Alertmanager::start(&site);
    let webhook = Webhook::start();
    let secret_url = format!("http://user:s3cret@{}/s3cret?token=s3cret", webhook.address);
    let run = || {
        let flags = ["--alertmanager", &alertmanager.url, "--external-url", "https://ops/presume/"];
        Daemon::start(site.command().args(flags).env("PRESUME_WEBHOOK", &secret_url))
    };
    let first = run();
    first.await_running();
    log(&site, "A 1&b", "placed");
    let paged = alertmanager.pager.await_alert("key", "A 1&b", "firing");
    let labels = json!({"alertname": "order_shipped", "key": "A 1&b", "team": "fulfilment"});
    assert_eq!(paged["labels"], labels);
    assert_eq!(
        ["summary", "customer", "runbook_url"].map(|name| &paged["annotations"][name]),
        ["Order A 1&b of c-7 has not shipped", "c-7", "https://wiki/orders"]
    );
    assert_eq!(paged["generatorURL"], "https://ops/presume/?monitor=order_shipped&key=A+1%26b");

    // What presume posts by itself is what Alertmanager posts.
    let posted = webhook.await_alert("key", "A 1&b", "firing");
    for name in ["labels", "annotations", "generatorURL", "fingerprint", "endsAt"] {
        assert_eq!(posted[name], paged[name]);
    }
    let (head, body) = webhook.requests().remove(0);
    let names = |body: &Value| BTreeSet::from_iter(body.as_object().unwrap().keys().cloned());
    assert_eq!(names(&body), names(&alertmanager.pager.requests()[0].1));
    assert!(
        head.starts_with("POST /s3cret?token=s3cret ") && head.contains("Basic dXNlcjpzM2NyZXQ=")
    );

    await_stored_deliveries(&site, &first);
    let before = alertmanager.active().remove(0);
    let second = run();
    drop(first);
    second.await_metric("alerts_firing", "order_shipped", 1.0);
    log(&site, "B", "placed");
    alertmanager.pager.await_alert("key", "B", "firing");
    webhook.await_alert("key", "B", "firing");
    let after = alertmanager.active().into_iter().find(|it| it["labels"] == labels).unwrap();
    assert_eq!(after["startsAt"], before["startsAt"]);

    await_stored_deliveries(&site, &second);
    webhook.set_down(true);
    log(&site, "A 1&b", "shipped");
    let resolved = alertmanager.pager.await_alert("key", "A 1&b", "resolved");
    assert_eq!(resolved["annotations"]["resolution"], "recovered");
    second.await_log(
        "cannot deliver alerts to webhook-1, and keeps trying: it answered with status 503",
    );
    assert!(second.metric("alert_deliveries_total", r#"failed",receiver="webhook-1"#) > 0.0);
    let help = site.command().arg("--help").env("PRESUME_WEBHOOK", &secret_url).output().unwrap();
    let help = String::from_utf8(help.stdout).unwrap();
    for text in [second.log(), second.get("/metrics").1, second.get("/api/v1/monitors").1, help] {
        assert!(text.len() > 100 && !text.contains("s3cret"), "{text}");
    }

    drop(second);
    webhook.set_down(false);
    let third = run();
    webhook.await_alert("key", "A 1&b", "resolved");
    third.await_running();
    site.set_rules(&rules("300ms", "shipped|sent"));
    third.signal(Signal::HUP);
    for receiver in [&webhook, &alertmanager.pager] {
        let closed = receiver.await_alert("key", "B", "resolved");
        assert_eq!(closed["annotations"]["resolution"], "removed");
        assert_eq!(briefs(receiver), ["A 1&b firing", "B firing", "A 1&b resolved", "B resolved"]);
    }
    let closing = site.events().pop().unwrap();
    assert_eq!(site.await_events(4)[3..], ["B inconclusive removed"]);
    assert_eq!(closing["labels"]["team"], "fulfilment");
}

#[test]
fn a_week_of_old_logs_pages_only_for_what_replay_leaves_firing() {
    let began = now() - 1000 * 24 * HOUR;
    let mut lines = Vec::new();
    for order in 0..7 * 24 * 60 {
        let placed = began + order * 60_000;
        lines.push((placed, line(placed, &order.to_string(), "placed")));
        let shipped = placed + if order % 100 == 1 { HOUR / 2 } else { 1000 };
        if order % 25 != 0 {
            lines.push((shipped, line(shipped, &order.to_string(), "shipped")));
        }
    }
    lines.sort();
    // Shards wait for each other at each refresh.
    let rules = rules("10s", "shipped").replace("refresh: 1s", "refresh: 6h");
    for shards in ["1", "2"] {
        let site = Site::new(Broker::shared(), 2, &rules);
        let file = site.folder.path().join("log.jsonl");
        fs::write(&file, String::from_iter(lines.iter().flat_map(|(_, it)| [it, "\n"]))).unwrap();
        let mut replay = presume();
        let replayed = replay.args(["replay", "--emit", "alerts", "--rules"]).arg(site.rules());
        let replayed = replayed.arg(file).output().unwrap().stdout;
        let mut firing = BTreeSet::new();
        let mut resolved = 0;
        for change in serde_json::Deserializer::from_slice(&replayed).into_iter::<Value>() {
            let change = change.unwrap();
            let brief = format!("{} firing", change["key"].as_str().unwrap());
            match change["status"] == "firing" {
                true => assert!(firing.insert(brief)),
                false => resolved += u32::from(firing.remove(&brief)),
            }
        }
        assert_eq!(Vec::from_iter(&firing), ["10025 firing", "10050 firing", "10075 firing"]);
        assert!(resolved > 400);

        site.write((0..).zip(&lines).map(|(index, (_, line))| (index % 2, line.as_str())));
        let webhook = Webhook::start();
        let daemon = site.run(&["--webhook", &webhook.url(), "--shards", shards]);
        wait_until("three alerts", || webhook.alerts().len() >= 3);
        daemon.await_log("caught up, without sending");
        assert_eq!(BTreeSet::from_iter(briefs(&webhook)), firing);
    }
}

#[test]
fn past_a_hundred_one_alert_counts_the_rest() {
    let site = quick_site();
    let alertmanager = Alertmanager::start(&site);
    let all = |message| Vec::from_iter((0..130).map(|it| line(now(), &it.to_string(), message)));
    let daemon = site.run(&["--alertmanager", &alertmanager.url]);
    site.write(all("placed").iter().map(|line| (0, line.as_str())));
    let rest = wait_for("the count", || {
        alertmanager.active().into_iter().find(|it| it["annotations"]["count"] == "30")
    });
    let labels = json!({"alertname": "order_shipped", "overflow": "true", "team": "fulfilment"});
    assert_eq!(rest["labels"], labels);
    assert_eq!(rest["generatorURL"], format!("http://{}/?monitor=order_shipped", daemon.address()));
    assert_eq!(alertmanager.active().len(), 101);
    assert_eq!(daemon.metric("alerts_firing", ""), 130.0);
    site.write(all("shipped").iter().map(|line| (0, line.as_str())));
    wait_until("all to resolve", || alertmanager.active().is_empty());
}

#[test]
fn https_needs_a_trusted_certificate_and_a_silent_receiver_holds_up_nothing() {
    let site = quick_site();
    let folder = site.folder.path();
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=am \
        -addext subjectAltName=IP:127.0.0.1 -keyout am.key -out am.crt";
    let made =
        Command::new("openssl").current_dir(folder).args(request.split_whitespace()).output();
    assert!(made.unwrap().status.success());
    let tls = json!({"cert_file": folder.join("am.crt"), "key_file": folder.join("am.key")});
    fs::write(folder.join("web.json"), json!({"tls_server_config": tls}).to_string()).unwrap();
    let config = json!({"route": {"receiver": "none"}, "receivers": [{"name": "none"}]});
    fs::write(folder.join("config.json"), config.to_string()).unwrap();
    let address = format!("127.0.0.1:{}", free_port());
    let flags = [
        format!("--config.file={}/config.json", folder.display()),
        format!("--web.config.file={}/web.json", folder.display()),
        format!("--storage.path={}/.alerts", folder.display()),
        format!("--web.listen-address={address}"),
        "--cluster.listen-address=".into(),
    ];
    let _server =
        Server::spawn(&find("prometheus-alertmanager", "prometheus-alertmanager"), &flags);
    let never_accepts = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let silent = format!("http://{}/", never_accepts.local_addr().unwrap());
    let flags = ["--alertmanager", &format!("https://{address}"), "--webhook", &silent];

    let mut distrusting = site.run(&flags);
    log(&site, "A", "placed");
    distrusting.await_log("certificate verify failed");
    distrusting.stop();
    let trusting =
        Daemon::start(site.command().args(flags).env("SSL_CERT_FILE", folder.join("am.crt")));
    trusting.await_metric("alerts_undelivered", "webhook-1", 1.0);
    log(&site, "B", "placed");
    trusting.await_metric("alerts_undelivered", "webhook-1", 2.0);
    trusting.await_metric("alerts_undelivered", "alertmanager-1", 0.0);
}
