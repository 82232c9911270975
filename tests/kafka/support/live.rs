//! Orders that are logged as they happen, by shippers that a test can hold back.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicI64, Ordering::Relaxed},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use rdkafka::producer::{BaseProducer, BaseRecord};
use serde_json::{Value, json};

use super::{Site, now, wait_until};

/// Between two orders, in milliseconds.
const GAP: i64 = 100;
const STUCK_ONE_IN: i64 = 25;

/// A rule file for such orders. `source` is the content of that section.
pub fn order_rules(name: &str, source: &str, within: &str) -> String {
    format!(
        "source: {{ {source} }}\nmonitors:\n  - {{ name: {name}, key: id, within: {within}, formula: G(placed -> F shipped), \
         propositions: {{ placed: {{ msg: placed }}, shipped: {{ msg: shipped }} }} }}"
    )
}

pub fn order_line(time: i64, id: &str, message: &str) -> String {
    json!({"ts": time, "id": id, "msg": message}).to_string()
}

/// Writes one kind of line to some partitions of a topic, with a producer of its own.
pub struct Shipper {
    topic: String,
    partitions: Vec<i32>,
    delay: AtomicI64,
    is_paused: AtomicBool,
}

impl Shipper {
    pub fn to(topic: &str, partitions: &[i32]) -> Self {
        let (delay, is_paused) = Default::default();
        Self { topic: topic.into(), partitions: partitions.into(), delay, is_paused }
    }

    pub fn delayed(self, milliseconds: i64) -> Self {
        self.set_delay(milliseconds);
        self
    }

    /// From now on a line is written so long after its time.
    pub fn set_delay(&self, milliseconds: i64) {
        self.delay.store(milliseconds, Relaxed);
    }

    pub fn pause(&self) {
        self.is_paused.store(true, Relaxed);
    }

    /// It sends its backlog at once.
    pub fn resume(&self) {
        self.is_paused.store(false, Relaxed);
    }

    fn ship(
        &self,
        producer: &BaseProducer,
        lines: impl Iterator<Item = (i64, String)>,
        has_ended: &AtomicBool,
    ) {
        for ((time, line), partition) in lines.zip(self.partitions.iter().cycle()) {
            while self.is_paused.load(Relaxed) || now() < time + self.delay.load(Relaxed) {
                producer.poll(Duration::ZERO);
                thread::sleep(Duration::from_millis(50));
                if has_ended.load(Relaxed) {
                    return;
                }
            }
            let record = BaseRecord::<(), str>::to(&self.topic).partition(*partition);
            producer.send(record.payload(&line)).unwrap();
        }
    }
}

/// Ten orders a second, until it is dropped. A few are never shipped. The others take under a
/// second, which is the shortest learned deadline.
pub struct Shop {
    pub placed: Arc<Shipper>,
    pub shipped: Arc<Shipper>,
    pub opened_at: i64,
    seed: u64,
    has_ended: Arc<AtomicBool>,
    threads: Vec<JoinHandle<()>>,
}

/// How long an order takes, or `None` if it is stuck. Shipping keeps the order of placing.
fn wait_of(seed: u64, number: i64) -> Option<i64> {
    let mut rng = fastrand::Rng::with_seed(seed << 32 | number as u64);
    let is_stuck = number % STUCK_ONE_IN == (seed as i64 + number / STUCK_ONE_IN) % STUCK_ONE_IN;
    (!is_stuck).then(|| rng.i64(400..400 + GAP))
}

impl Shop {
    pub fn open(site: &Site<'_>, seed: u64, placed: Shipper, shipped: Shipper) -> Self {
        let opened_at = now();
        let mut shop = Self {
            placed: Arc::new(placed),
            shipped: Arc::new(shipped),
            opened_at,
            seed,
            has_ended: Arc::default(),
            threads: Vec::new(),
        };
        for (shipper, message) in [(&shop.placed, "placed"), (&shop.shipped, "shipped")] {
            let lines = (0..).filter_map(move |number| {
                let after = if message == "placed" { 0 } else { wait_of(seed, number)? };
                let time = opened_at + number * GAP + after;
                Some((time, order_line(time, &number.to_string(), message)))
            });
            let mut config = site.broker.config();
            // It loses nothing, however long the brokers are in trouble.
            config.set("enable.idempotence", "true").set("message.timeout.ms", "0");
            // Few requests, to spare the machine.
            config.set("linger.ms", "250");
            let producer = config.create().unwrap();
            let shipper = shipper.clone();
            let has_ended = shop.has_ended.clone();
            shop.threads.push(thread::spawn(move || shipper.ship(&producer, lines, &has_ended)));
        }
        shop
    }

    /// Waits until the shop has been open for so long.
    pub fn await_age(&self, seconds: i64) {
        wait_until("the shop's time to pass", || now() >= self.opened_at + seconds * 1000);
    }

    pub fn placed_before(&self, time: i64) -> i64 {
        (time - self.opened_at) / GAP
    }

    /// Waits until every order that is stuck by now has been reported. Each must be reported once,
    /// and no healthy order may have any event. Returns how many were stuck.
    #[track_caller]
    pub fn assert_only_the_stuck_are_reported(
        &self,
        mut events: impl FnMut() -> Vec<Value>,
    ) -> usize {
        let is_stuck = |number: &i64| wait_of(self.seed, *number).is_none();
        let stuck = BTreeSet::from_iter((0..self.placed_before(now())).filter(is_stuck));
        assert!(!stuck.is_empty());
        wait_until("every stuck order to be reported", || {
            thread::sleep(Duration::from_millis(500));
            let events = events();
            let number = |event: &Value| event["key"].as_str().unwrap().parse::<i64>().unwrap();
            let healthy = Vec::from_iter(events.iter().filter(|it| !is_stuck(&number(it))));
            assert!(
                healthy.is_empty(),
                "{} events of healthy orders, the first {}",
                healthy.len(),
                healthy[0]
            );
            let mut reports = BTreeMap::new();
            for event in &events {
                let report = (number(event), event["verdict"].as_str().unwrap());
                assert_eq!(reports.insert(report, event), None, "reported twice");
            }
            stuck.iter().all(|number| reports.contains_key(&(*number, "false")))
        });
        stuck.len()
    }
}

impl Drop for Shop {
    fn drop(&mut self) {
        self.has_ended.store(true, Relaxed);
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}
