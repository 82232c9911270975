//! The status page of the real daemon.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::{
    browser::Browser,
    support::{Broker, Daemon, Site, now, order_line, order_rules, wait_for, wait_until},
    tools::client,
};

/// Records are written with times in the past, and `lateness` outlasts any pause in a test.
const RULES: &str = "
source: { time: { field: ts }, lateness: 10m }
monitors:
  - name: answered
    description: Every <b>request</b> is answered.
    key: id
    propositions: { request: { msg: request }, response: { msg: response } }
    formula: G(request -> F response)
    deadline: { learn: longest }
    include: [note]
    forget_after: 1d
  - name: misfit
    key: [host, id]
    propositions: { request: { msg: request }, done: { mesg: done } }
    formula: G(request -> F done)
";
const HOSTILE: [&str; 4] = [
    "<img src=x onerror=document.title='owned'>",
    "\"'></a><script>document.title='owned'</script>",
    "javascript:`a`&key=b#%2F+/é",
    "\u{1b}[2J\u{202e}evil\n",
];
const MINUTE: i64 = 60_000;

/// Writes records, given as time, id and message, and lets the clock reach `until`.
fn write(site: &Site<'_>, records: &[(i64, &str, &str)], until: i64) {
    let line = |&(time, id, message): &(i64, &str, &str)| {
        json!({"ts": time, "id": id, "host": "h/1", "msg": message, "note": HOSTILE[0]}).to_string()
    };
    let last = json!({"ts": until + 10 * MINUTE}).to_string();
    let lines = Vec::from_iter(records.iter().map(line).chain([last]));
    site.write(lines.iter().map(|line| (0, &**line)));
}

fn fetch(daemon: &Daemon, path: &str) -> Value {
    serde_json::from_str(&daemon.get(path).1).unwrap()
}

#[test]
fn the_page_follows_the_daemon_and_shows_hostile_text_as_text() {
    let site = Site::new(Broker::shared(), 1, RULES);
    let (mut daemon, browser) = (site.run(&[]), Browser::start());
    browser.open(&daemon.address(), "/");
    browser.await_text("#process", "running 1 shard");
    browser.await_text("[data-name=answered] figcaption", "Still learning");
    browser.await_text("[data-name=answered] p", "Every <b>request</b> is answered.");

    let start = now() - 180 * MINUTE;
    let long = "x".repeat(1000);
    let stuck = Vec::from_iter(HOSTILE.into_iter().chain(["plain", &long]));
    let mut records = vec![(start, "quick", "request"), (start + 2000, "quick", "response")];
    records.extend((1..).zip(&stuck).map(|(turn, id)| (start + turn * MINUTE, *id, "request")));
    write(&site, &records, start + 20 * MINUTE);

    browser.await_text("[data-name=answered] .title", "6 presumed violations");
    browser.await_text("[data-name=answered] .label", "deadline 2s");
    assert_eq!(browser.texts("[data-name=answered] .bar"), ["1 wait of 1.9s to 2s"]);
    browser.await_text("[data-name=misfit] .title", "learning");
    browser.await_text("#warnings", "the proposition done never matched");
    browser.await_text("#notices", "Event time is 2h");
    browser.await_text("footer", "Times come from ts.");
    let shown = [HOSTILE[0], HOSTILE[1], HOSTILE[2], r"\u{1b}[2J\u{202e}evil\u{a}", "plain", &long];
    let shortened = format!("{0}…{0}", &long[..60]);
    let listed = [&shown[..5], &[&shortened]].concat();
    wait_until("the overdue, oldest first", || browser.texts(".overdue .key") == listed);
    for key in listed {
        browser.await_text("#events", &format!("{key} has waited over 2s for response"));
    }

    for (row, key) in shown.iter().enumerate() {
        browser.follow(&format!(".overdue li:nth-child({}) a", row + 1));
        browser.await_text("#found h2", key);
        let found = browser.await_text("#found", "presumably false");
        assert!(found.contains(&format!("partition 0 offset {}", row + 2)), "{found}");
        assert!(found.contains(HOSTILE[0]), "{found}");
        assert!(found.contains("Longer than the only wait since this process started"), "{found}");
        assert_eq!(browser.texts("main :is(img, script)"), [""; 0]);
        browser.follow("h1 a");
        browser.await_text(".overdue", "plain");
    }
    browser.search("h/1/plain");
    browser.await_text("#found [data-name=misfit]", "inconclusive");
    browser.search("nobody");
    browser.await_text("#found", "No open wait and no alert under exactly this key");
    browser.open(&daemon.address(), "/#key=plain");
    browser.await_text("#found h2", "plain");
    browser.follow("h1 a");
    browser.await_text(".overdue", "plain");
    assert_eq!(browser.texts("main :is(img, script, p b)"), [""; 0]);
    assert_eq!(browser.evaluate("document.title"), "(1) presume");
    assert_eq!(browser.evaluate("document.documentElement.scrollWidth <= innerWidth"), true);

    write(&site, &[(start + 60 * MINUTE, "plain", "response")], start + 70 * MINUTE);
    browser.await_text("#events li:first-child", "plain has recovered");
    browser.await_text("[data-name=answered] .title", "5 presumed violations");
    browser.await_text("[data-name=answered] .bar", "1 wait of 52m");
    wait_until("the list to shrink", || browser.texts(".overdue .key").len() == 5);
    assert_eq!(browser.complaints(), json!([]));

    let standby = site.run(&[]);
    daemon.stop();
    browser.await_text("#offline", "presume does not answer");
    browser.open(&standby.address(), "/");
    wait_until("the overdue after a takeover", || browser.texts(".overdue .key").len() == 5);
}

#[test]
fn each_process_shows_its_own_shards_and_says_so() {
    let site = Site::new(Broker::shared(), 1, RULES);
    let (start, keys) = (now() - 180 * MINUTE, ["a", "b", "c", "d", "e", "f", "g", "h"]);
    let mut records = vec![(start, "quick", "request"), (start + 2000, "quick", "response")];
    records.extend(keys.map(|id| (start + MINUTE, id, "request")));
    write(&site, &records, start + 20 * MINUTE);
    let daemons = [(); 3].map(|()| site.run(&["--shards", "2"]));

    let mut parts = wait_for("a standby, and two processes that list every entity once", || {
        let part = |daemon: &Daemon| {
            let status = fetch(daemon, "/page/status");
            let overdue = status["monitors"][0]["overdue"].as_array().unwrap().iter();
            let listed = Vec::from_iter(overdue.map(|it| it["key"].as_str().unwrap().to_owned()));
            (status["role"].as_str().unwrap_or_default().to_owned(), listed, daemon.address())
        };
        let parts = Vec::from_iter(BTreeSet::from_iter(daemons.iter().map(part)));
        let mut listed = Vec::from_iter(parts.iter().flat_map(|it| it.1.clone()));
        listed.sort();
        let roles = Vec::from_iter(parts.iter().map(|it| it.0.as_str()));
        (listed == keys && roles == ["running 1 shard", "running 1 shard", "standing by"])
            .then_some(parts)
    });
    let browser = Browser::start();
    let link = format!("/?monitor=answered&key={}", parts[0].1[0]);
    let standby = parts.pop().unwrap().2;
    browser.open(&standby, "/");
    browser.await_text("#notices", "This process is a standby");
    assert_eq!(browser.texts("#monitors *, #alerts *"), [""; 0]);
    browser.open(&parts[0].2, "/");
    browser.await_text("#notices", "This process runs 1 of 2 shards");

    let landings = [
        (&parts[0].2, "presumably false"),
        (&parts[1].2, "of 2, which this process does not run"),
        (&standby, "is a standby, so it cannot tell"),
    ];
    for (address, wanted) in landings {
        browser.open(address, &link);
        let found = browser.await_text("#found", wanted);
        assert!(!found.contains("No open wait"), "{found}");
    }
}

#[test]
fn the_page_has_a_policy_answers_only_to_local_names_and_can_be_turned_off() {
    let site = Site::new(Broker::shared(), 1, RULES);
    let daemon = site.run(&[]);
    let ask = |path: &str, host: &str| {
        let url = format!("http://{}{path}", daemon.address());
        client().get(url).header("host", host).call().unwrap()
    };
    let page = ask("/", "localhost:9464");
    let policy = page.headers()["content-security-policy"].to_str().unwrap();
    assert!(policy.starts_with("default-src 'none';") && !policy.contains("unsafe"), "{policy}");
    assert_eq!(ask("/page/status", "[::1]:9464").status(), 200);
    assert_eq!(ask("/page/status", "localhost.example").status(), 403);
    assert_eq!(ask("/api/v1/entities", "localhost.example").status(), 403);
    assert_eq!(ask("/metrics", "localhost.example").status(), 200);
    assert_eq!(ask("/page/entity", "localhost").status(), 400);

    let by_variable = Daemon::start(site.command().env("PRESUME_NO_STATUS_PAGE", "1"));
    for daemon in [site.run(&["--no-status-page"]), by_variable] {
        let paths =
            ["/", "/page/status", "/page/entity?key=a", "/api/v1/alerts", "/metrics", "/healthz"];
        assert_eq!(paths.map(|path| daemon.get(path).0), [404, 404, 404, 404, 200, 200]);
    }
}

#[test]
fn no_all_clear_shows_while_a_silent_partition_holds_the_clock() {
    let site = Site::new(Broker::shared(), 2, &order_rules("orders", "max_delay: 10m", "1h"));
    let daemon = site.run(&[]);
    let browser = Browser::start();
    browser.open(&daemon.address(), "/");
    browser.await_text("#process", "running 1 shard");

    // Each partition has healthy orders of its own, so either may stop with no wait left open.
    let mut number = 0;
    let mut write_to = |partitions: &[i32]| {
        for &partition in partitions {
            number += 1;
            let lines = ["placed", "shipped"].map(|it| order_line(now(), &number.to_string(), it));
            site.write(lines.iter().map(|line| (partition, &**line)));
        }
    };
    let all_clear = ".all-clear, .pill.true";
    wait_until("an all-clear on busy partitions", || {
        write_to(&[0, 1]);
        daemon.metric("records_total", "") > 400.0 && browser.texts(".all-clear").len() == 1
    });
    wait_until("the hold", || {
        write_to(&[0]);
        !browser.texts(".banner").is_empty()
    });
    browser.await_text(".banner", &format!("{} partition 1 was busy", site.input));
    assert_eq!(browser.texts(all_clear), [""; 0]);
    let hold = &fetch(&daemon, "/api/v1/monitors")["process"]["holds"][0];
    assert_eq!(
        json!([hold["topic"], hold["partition"], hold["reason"]]),
        json!([site.input, 1, "silent"])
    );

    wait_until("the all-clear to return", || {
        write_to(&[0, 1]);
        browser.texts(".banner").is_empty() && browser.texts(".all-clear").len() == 1
    });
}
