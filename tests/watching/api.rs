//! `/api/v1` of the real daemon.

use serde_json::{Value, json};

use crate::{
    orders::{ACCOUNT, CUSTOMER, Orders, RULES, USUAL, api, await_api, keys},
    support::{Broker, Daemon, Site, wait_for},
};

fn rfc3339(milliseconds: i64) -> String {
    format!("{:.3}", jiff::Timestamp::from_millisecond(milliseconds).unwrap())
}

/// The keys on all pages of `list?filters`. `between` is called after each page.
fn all_keys(daemon: &Daemon, list: &str, filters: &str, mut between: impl FnMut()) -> Vec<String> {
    let mut found = Vec::new();
    let mut cursor = String::new();
    loop {
        let page = api(daemon, &format!("{list}?{filters}&cursor={cursor}"));
        found.extend(keys(&page[list]));
        let Some(next) = page["next_cursor"].as_str() else { return found };
        cursor = next.into();
        between();
    }
}

#[test]
fn an_entity_tells_its_wait_and_its_groups_usual_ones_also_after_a_restart() {
    let site = Site::new(Broker::shared(), 1, RULES);
    let mut orders = Orders::history(&site);
    let placed = orders.add("stuck/1", "placed");
    let seen = orders.add("stuck/1", "paid");
    orders.add("slow", "placed");
    orders.add("lost", "placed");
    orders.add("lost", "closed");
    orders.write(30);
    orders.add("slow", "shipped");
    orders.add("slow", "closed");
    orders.write(1);
    let mut daemon = site.run(&[]);

    let is_gone = |it: &Value| it["entities"][0]["in_memory"] == false;
    let slow = &await_api(&daemon, "entities?key=slow", is_gone)["entities"][0];
    assert_eq!(slow["last_event"]["previous"], "presumably_false");
    let violated = api(&daemon, "entities?monitor=&verdict=false&key=");
    assert_eq!(keys(&violated["entities"]), ["lost"]);
    assert_eq!(violated["entities"][0]["fields"]["customer"], CUSTOMER);
    assert_eq!(keys(&api(&daemon, "events?verdict=false")["events"]), ["lost"]);
    let monitor = &api(&daemon, "monitors")["monitors"][0];
    assert_eq!(keys(&monitor["recent_violations"]), ["lost"]);
    assert_eq!(monitor["propositions"]["shipped"], "msg matches /shipped/");
    assert_eq!(monitor["waits"][0]["fulfilled"]["samples"], 2 * USUAL + 1);
    assert_eq!(api(&daemon, "monitors")["process"]["time_source"], "times come from `ts`");

    for is_restarted in [false, true] {
        if is_restarted {
            daemon.stop();
            daemon = site.run(&[]);
        }
        let is_complete = |it: &Value| it["coverage"]["complete"] == true;
        let found = await_api(&daemon, "entities?monitor=shipped&key=stuck%2F1", is_complete);
        let [entity] = &found["entities"].as_array().unwrap()[..] else { panic!("{found}") };
        assert_eq!(entity["verdict"], "presumably_false");
        assert_eq!(entity["last_seen"], rfc3339(seen));
        assert_eq!(entity["fields"], json!({"customer": CUSTOMER, "account": ACCOUNT}));
        assert_eq!(
            entity["origin"],
            json!({"topic": site.input, "partition": 0, "offset": 6 * USUAL})
        );
        let Value::Object(wait) = &entity["wait"] else { panic!("{entity}") };
        assert_eq!([&wait["awaited"], &wait["trigger"]], ["shipped", "placed"]);
        assert_eq!(wait["since"], rfc3339(placed));
        assert!(wait["waited_seconds"].as_f64() > Some(1800.0), "{entity}");
        let usual = &entity["usual"];
        assert_eq!([&usual["source"], &usual["group"]], ["learned", "express"]);
        assert_eq!(usual["shorter"], USUAL);
        assert!((2.0..=2.25).contains(&usual["p99_seconds"].as_f64().unwrap()), "{usual}");

        let monitor = &api(&daemon, "monitors")["monitors"][0];
        assert_eq!(keys(&monitor["most_overdue"]), ["stuck/1"]);
        assert_eq!(monitor["waits"][0]["fulfilled"].is_null(), is_restarted);
        let longest = monitor["waits"][0]["learned"]["p90_seconds"].as_f64().unwrap();
        assert!((40.0..=45.0).contains(&longest), "{monitor}");
    }
}

#[test]
fn pages_hold_each_lasting_entity_once_while_others_come_and_go() {
    let site = Site::new(Broker::shared(), 1, RULES);
    let mut orders = Orders::history(&site);
    let stuck = Vec::from_iter((10..40).map(|number| format!("o{number}")));
    stuck.iter().rev().for_each(|id| _ = orders.add(id, "placed"));
    orders.write(30);
    let daemon = site.run(&["--shards", "2"]);
    let await_count = |count: usize| {
        await_api(&daemon, "monitors", |it| {
            it["monitors"][0]["entities"]["presumably_false"] == count
        })
    };
    await_count(30);
    await_api(&daemon, "monitors", |it| it["monitors"][0]["alerts_firing"] == 30);
    assert_eq!(all_keys(&daemon, "alerts", "limit=7", || ()), stuck);
    assert_eq!(all_keys(&daemon, "alerts", "key=o17", || ()), ["o17"]);
    assert_eq!(all_keys(&daemon, "alerts", "verdict=false", || ()), [""; 0]);
    assert_eq!(all_keys(&daemon, "events", "limit=7", || ()).len(), 30);

    // After each page, one entity that has been listed goes, and two come before the cursor.
    let mut turn = 0;
    let listed = all_keys(&daemon, "entities", "verdict=presumably_false&limit=10", || {
        orders.add(&stuck[turn], "closed");
        turn += 1;
        orders.add(&format!("a{turn}"), "placed");
        orders.add(&format!("b{turn}"), "placed");
        orders.write(5);
        await_count(30 + turn);
    });
    assert_eq!((listed, turn), (stuck, 2));
}

#[test]
fn a_response_says_which_shards_it_covers() {
    let site = Site::new(Broker::shared(), 1, RULES);
    let mut orders = Orders::history(&site);
    let stuck = ["a", "b", "c", "d", "e", "f", "g", "h"];
    stuck.iter().for_each(|id| _ = orders.add(id, "placed"));
    orders.write(30);
    let daemons = [(); 3].map(|()| site.run(&["--shards", "2"]));

    let [standby, first, second] = wait_for("a standby, and two processes with a shard", || {
        let mut parts =
            daemons.each_ref().map(|it| (it, api(it, "entities?verdict=presumably_false")));
        parts.sort_by_key(|(_, page)| page["coverage"]["shards"][0].as_u64());
        let shards = parts.each_ref().map(|(_, page)| &page["coverage"]["shards"]);
        let mut listed = Vec::from_iter(parts.iter().flat_map(|(_, page)| keys(&page["entities"])));
        listed.sort();
        (json!(shards) == json!([[], [0], [1]]) && listed == stuck).then_some(parts)
    });
    let coverage = |shards: Value, elsewhere: Value| json!({"complete": false, "shard_count": 2, "shards": shards, "unanswered": [], "elsewhere": elsewhere});
    for list in ["monitors", "alerts", "entities", "events"] {
        assert_eq!(api(standby.0, list)["coverage"], coverage(json!([]), json!([0, 1])));
        assert_eq!(api(second.0, list)["coverage"], coverage(json!([1]), json!([0])));
    }
    let path = format!("entities?key={}", keys(&first.1["entities"])[0]);
    for (daemon, has_it) in [(standby.0, false), (first.0, true), (second.0, false)] {
        let found = api(daemon, &path);
        assert_eq!(found["entities"][0].is_object(), has_it);
        assert_eq!(found["coverage"]["complete"], has_it);
        assert_eq!(found["coverage"]["key_shards"], json!([0]));
    }
}

#[test]
fn a_shard_that_cannot_commit_is_named_as_unanswered() {
    let broker = Broker::new("", "");
    let site = Site::new(&broker, 1, RULES);
    let mut orders = Orders::history(&site);
    orders.add("stuck", "placed");
    orders.write(30);
    // Several shards commit even while they are idle, to tell each other the time.
    let daemon = site.run(&["--shards", "2", "-X", "session.timeout.ms=120000"]);
    let path = "entities?key=stuck";
    let is_found = |it: &Value| it["entities"][0]["verdict"] == "presumably_false";
    await_api(&daemon, path, is_found);

    broker.script("freeze");
    for path in [path, "entities", "monitors", "events"] {
        let is_silent = |it: &Value| it["coverage"]["unanswered"] == json!([0, 1]);
        let found = wait_for("silent shards", || Some(api(&daemon, path)).filter(is_silent));
        assert_eq!(found["coverage"]["complete"], false);
    }
    broker.script("thaw");
    await_api(&daemon, path, is_found);
}

#[test]
fn a_bad_request_is_told_what_is_wrong() {
    let site = Site::new(Broker::shared(), 1, RULES);
    let daemon = site.run(&[]);
    daemon.await_running();
    let cases = [
        ("entities?monitor=shiped", 404, "no monitor `shiped`; did you mean `shipped`?"),
        (
            "entities?verdict=bad",
            400,
            "`verdict` is `bad`, and must be `false`, `presumably_false`",
        ),
        ("entities?limit=0", 400, "from 1 to 1000"),
        ("entities?limit=1001", 400, "from 1 to 1000"),
        ("events?limit=-1", 400, "from 1 to 1000"),
        ("entities?cursor=%ff", 400, "no `next_cursor` of this path"),
        // That of an event.
        ("entities?cursor=MTI", 400, "no `next_cursor` of this path"),
        ("entities?key=a&key=b", 400, "`key` is given twice"),
        ("monitors?key=a", 400, "there are `monitor`, `limit` and `cursor`"),
        ("entity", 404, "no such path"),
    ];
    for (path, wanted_status, wanted) in cases {
        let (status, body) = daemon.get(&format!("/api/v1/{path}"));
        let body: Value = serde_json::from_str(&body).unwrap();
        assert_eq!(status, wanted_status, "{path}: {body}");
        assert!(body["error"].as_str().unwrap().contains(wanted), "{path}: {body}");
    }
}
