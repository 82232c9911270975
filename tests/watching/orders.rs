//! A shop's orders with a known outcome, for the tests of the API and the page.

use serde_json::{Value, json};

use crate::support::{Daemon, Site, now, wait_for};

/// Records are written with times in the past, and `lateness` outlasts any pause in a test.
pub const RULES: &str = "
source: { time: { field: ts }, lateness: 10m }
monitors:
  - name: shipped
    description: Every <b>order</b> ships before it is closed.
    key: id
    propositions: { placed: { msg: placed }, shipped: { msg: shipped }, closed: { msg: closed } }
    formula: G(placed -> F shipped)
    end: closed
    deadline: { by: kind }
    include: [customer, account]
    forget_after: 1d
    alert:
      summary: 'Order {key} of {customer} has not shipped'
      runbook: https://wiki.example.com/orders
      resolve_after: 1d
";
pub const MINUTE: i64 = 60_000;
pub const CUSTOMER: &str = "<img src=x onerror=document.title='owned'>";
/// More digits than a float holds.
pub const ACCOUNT: u64 = 9_007_199_254_740_993_123;
/// How many orders of each kind `Orders::history` ships: `express` in 2 seconds, `freight` in 40.
pub const USUAL: u64 = 400;

pub struct Orders<'a> {
    site: &'a Site<'a>,
    lines: Vec<(i64, String)>,
    /// The time of the next record.
    pub time: i64,
}

impl<'a> Orders<'a> {
    /// Healthy orders, up to about three hours ago.
    pub fn history(site: &'a Site<'a>) -> Self {
        let mut orders = Self { site, lines: Vec::new(), time: now() - 600 * MINUTE };
        for number in 0..USUAL {
            for (kind, takes) in [("express", 2000), ("freight", 40_000)] {
                let id = format!("{kind}{number}");
                orders.add_at(orders.time, &id, kind, "placed");
                orders.add_at(orders.time + takes, &id, kind, "shipped");
                orders.add_at(orders.time + takes + 1, &id, kind, "closed");
            }
            orders.time += MINUTE;
        }
        orders.time += 20 * MINUTE;
        orders
    }

    /// A record of an express order. Returns its time.
    pub fn add(&mut self, id: &str, message: &str) -> i64 {
        self.time += 1000;
        self.add_at(self.time, id, "express", message);
        self.time
    }

    fn add_at(&mut self, time: i64, id: &str, kind: &str, message: &str) {
        let record = json!({
            "ts": time, "id": id, "kind": kind, "msg": message,
            "customer": CUSTOMER, "account": ACCOUNT,
        });
        self.lines.push((time, record.to_string()));
    }

    /// Writes the records so far, and lets the clock go so many minutes beyond them.
    pub fn write(&mut self, minutes: i64) {
        self.time += (minutes + 10) * MINUTE;
        self.lines.push((self.time, json!({"ts": self.time}).to_string()));
        self.lines.sort();
        self.site.write(self.lines.iter().map(|(_, line)| (0, &**line)));
        self.lines.clear();
    }
}

/// The body of a successful request to `/api/v1/PATH`.
#[track_caller]
pub fn api(daemon: &Daemon, path: &str) -> Value {
    let (status, body) = daemon.get(&format!("/api/v1/{path}"));
    assert_eq!(status, 200, "{path}: {body}");
    serde_json::from_str(&body).unwrap()
}

/// Asks until the response is as wanted.
#[track_caller]
pub fn await_api(daemon: &Daemon, path: &str, is_wanted: impl Fn(&Value) -> bool) -> Value {
    daemon.await_readiness(200, "");
    wait_for(&format!("another response to {path}"), || Some(api(daemon, path)).filter(&is_wanted))
}

pub fn keys(list: &Value) -> Vec<String> {
    list.as_array().unwrap().iter().map(|it| it["key"].as_str().unwrap().to_owned()).collect()
}
