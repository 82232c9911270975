//! Seeded requests and responses, and the events that an undisturbed `replay` makes of them.

use std::{collections::BTreeSet, ops::Range};

use serde_json::{Value, json};

use super::{Site, event_time, wait_until};

const START: i64 = 1_767_225_600_000;
/// Longer than any pause in a test, so that silence never makes a record late.
const LATENESS: i64 = 600_000;
/// Lines are written so many at a time, which span far less than `LATENESS`.
const SLICE: usize = 200;

const HEADER: &str = "
source: { time: { field: ts }, lateness: 10m }
monitors:
  - name: bounded
    key: id
    propositions: &both { request: { msg: '^request' }, response: { msg: '^response' } }
    formula: G(request -> F response)
    within: 1m
    deadline: { learn: never }
    include: [host]
  - name: hosts
    key: host
    semantics: counting
    propositions: *both
    formula: G(request -> F response)
";
const LEARNED: &str = "
  - name: learned
    key: id
    propositions: *both
    formula: G(request -> F response)
    deadline: { by: region }
    forget_after: 20m
";

pub struct Traffic {
    /// With their partitions, which have nothing to do with their entities. No two have one time.
    pub lines: Vec<(i32, String)>,
    /// The requests that are never answered, and those that are answered late.
    pub stuck: BTreeSet<String>,
    pub slow: BTreeSet<String>,
    ends: i64,
}

impl Traffic {
    /// Monitors whose events do not depend on learning.
    pub fn fixed_rules() -> String {
        HEADER.into()
    }

    pub fn rules() -> String {
        format!("{HEADER}{LEARNED}")
    }

    /// About one request a second, in three lines each, a little out of order.
    pub fn new(seed: u64, requests: i64, partitions: i32) -> Self {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut records, mut stuck, mut slow, mut taken) =
            (Vec::new(), BTreeSet::new(), BTreeSet::new(), BTreeSet::new());
        for number in 0..requests {
            let (id, host, opened) = (
                format!("r{number}"),
                format!("h{}", rng.u8(..20)),
                START + number * 1000 + rng.i64(0..800),
            );
            let waited = match rng.u8(..200) {
                0 if stuck.insert(id.clone()) => None,
                1 if number > 500 && slow.insert(id.clone()) => Some(rng.i64(30_000..90_000)),
                _ => Some(rng.i64(500..3000)),
            };
            for (after, message) in
                [(Some(0), "request"), (Some(200), "working"), (waited, "response")]
            {
                let Some(time) =
                    after.and_then(|after| (opened + after..).find(|time| taken.insert(*time)))
                else {
                    continue;
                };
                let line = json!({"ts": time, "id": id, "host": host, "region": number % 3, "msg": message});
                records.push((time + rng.i64(0..4000), rng.i32(0..partitions), line.to_string()));
            }
        }
        records.sort();
        let ends = START + requests * 1000 + 100_000;
        let mut lines =
            Vec::from_iter(records.into_iter().map(|(_, partition, line)| (partition, line)));
        lines.push((0, json!({"ts": ends + LATENESS, "msg": "the end"}).to_string()));
        Self { lines, stuck, slow, ends }
    }

    pub fn slices(&self) -> usize {
        self.lines.len().div_ceil(SLICE)
    }

    pub fn write(&self, site: &Site<'_>, slices: Range<usize>) {
        for slice in self.lines.chunks(SLICE).take(slices.end).skip(slices.start) {
            site.write(slice.iter().map(|(partition, line)| (*partition, &**line)));
        }
    }

    pub fn write_all(&self, site: &Site<'_>) {
        self.write(site, 0..self.slices());
    }

    /// Without their origins, in a fixed order, and only as far as the daemon's clock is sure to get.
    /// A monitor named `added` is left out: it is one that joined on the way.
    fn comparable(&self, events: Vec<Value>) -> Vec<String> {
        let known = events.into_iter().filter(|it| it["monitor"] != "added");
        let in_time = known.filter(|it| event_time(it) <= self.ends);
        let mut events = Vec::from_iter(in_time.map(|mut event| {
            event.as_object_mut().unwrap().remove("origin");
            event.to_string()
        }));
        events.sort();
        events
    }

    pub fn replay(&self, site: &Site<'_>) -> Vec<Value> {
        site.replay(self.lines.iter().map(|(_, line)| &**line))
    }

    /// Waits for as many events as `replay` gives, lets `stop` end the daemons, and compares.
    #[track_caller]
    pub fn assert_same_events_as_replay(&self, site: &Site<'_>, stop: impl FnOnce()) {
        let wanted = self.comparable(self.replay(site));
        assert!(wanted.len() > 50, "only {} events", wanted.len());
        wait_until(&format!("{} events", wanted.len()), || {
            self.comparable(site.events()).len() >= wanted.len()
        });
        stop();
        let got = self.comparable(site.events());
        let difference = wanted.iter().zip(&got).find(|(wanted, got)| wanted != got);
        assert_eq!((got.len(), difference), (wanted.len(), None));
    }
}
