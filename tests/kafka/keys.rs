//! Keys with `any`, `fold` and `each` across shards, and how a daemon finds them and hints at them.

use serde_json::{Value, json};

use crate::support::{Broker, Site, now, wait_until};

const RULES: &str = "
source: { lateness: 0 }
monitors:
  - name: folded
    key: { any: [job, jobs], fold: true, each: true }
    propositions: &propositions { started: { msg: started }, finished: { msg: finished } }
    formula: G(started -> F finished)
    within: 1m
    deadline: { learn: never }
  - name: unfolded
    key: { any: [job, jobs], each: true }
    propositions: *propositions
    formula: G(started -> F finished)
    deadline: { min: 1d }
";

#[test]
fn a_batch_reaches_every_shard_and_a_folded_key_is_found_by_any_spelling() {
    let start = now() - 600_000;
    let started = Vec::from_iter((0..2000).map(|job| format!("Job-{job}")));
    let finished = Vec::from_iter((0..2000).filter(|job| *job != 7).map(|job| format!("JOB{job}")));
    let lines = [
        json!({"ts": start, "job": started, "msg": "started"}),
        json!({"ts": start + 1000, "jobs": finished, "msg": "finished"}),
        json!({"ts": start + 120_000, "msg": "idle"}),
    ]
    .map(|record| record.to_string());
    let site = Site::new(Broker::shared(), 1, RULES);
    site.write(lines.iter().map(|line| (0, &**line)));
    let daemon = site.run(&["--shards", "3"]);
    daemon.await_metric("steps_total", "\"folded\"", 3999.0);

    let get = |path: &str| serde_json::from_str::<Value>(&daemon.get(path).1).unwrap();
    for list in ["entities", "events"] {
        wait_until("the violation under another spelling", || {
            let found = &get(&format!("/api/v1/{list}?monitor=folded&key=%7BjoB-7%7D"))[list][0];
            found["key"] == "job7" && found["verdict"] == "false"
        });
    }
    wait_until("the event", || !site.events().is_empty());
    assert_eq!(Vec::from_iter(site.events().iter().map(|event| event["key"].clone())), ["job7"]);

    let hint = "add `fold: true` to the key `job` or `jobs`";
    assert!(get("/api/v1/monitors")["process"]["warnings"].to_string().contains(hint));
    daemon.await_log(hint);
}
