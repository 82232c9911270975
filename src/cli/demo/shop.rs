//! The logs of an imaginary shop, in which an order gets stuck now and then.

use std::{cmp::Reverse, collections::BinaryHeap};

use fastrand::Rng;
use serde_json::json;

use crate::time::{EventTime, Span};

/// The topic that the shop writes to.
pub const LOGS: &str = "shop.logs";
pub const PARTITIONS: i32 = 3;

/// Of every so many orders, one is held up for a long while, and a later one is never shipped.
const CYCLE: u64 = 400;
const HELD_UP: u64 = 200;
const LOST: u64 = 330;

pub struct Shop {
    rng: Rng,
    orders: u64,
    next_order: EventTime,
    /// Lines to come: when, of which order, by which service, and what they say.
    planned: BinaryHeap<Reverse<(EventTime, u64, &'static str, String)>>,
}

impl Shop {
    pub fn new(opens: EventTime) -> Self {
        Self { rng: Rng::with_seed(7), orders: 0, next_order: opens, planned: BinaryHeap::new() }
    }

    /// The next line that is due by `now`, with its order's key.
    pub fn line(&mut self, now: EventTime) -> Option<(String, String)> {
        while self.next_order <= now {
            self.plan_order();
        }
        self.planned.peek().filter(|Reverse((time, ..))| *time <= now)?;
        let Reverse((time, number, service, message)) = self.planned.pop()?;
        let order = format!("A{}", 1000 + number);
        let customer = format!("c-{}", number * 37 % 91);
        let line = json!({"ts": time.to_string(), "level": "info", "service": service, "order": order, "customer": customer, "msg": message});
        Some((order, line.to_string()))
    }

    /// Takes no more orders.
    pub fn close(&mut self) {
        self.next_order = EventTime::MAX;
    }

    /// Whether it is closed, and has no line left.
    pub fn is_done(&self) -> bool {
        self.next_order == EventTime::MAX && self.planned.is_empty()
    }

    fn plan_order(&mut self) {
        let placed = self.next_order;
        let number = self.orders;
        let paid = placed + Span(self.rng.i64(60..250));
        let packing = if number % CYCLE == HELD_UP {
            8_000
        } else {
            self.rng.i64(80..350) + self.rng.i64(60..350)
        };
        let mut plan =
            |time, service, message| self.planned.push(Reverse((time, number, service, message)));
        plan(placed, "checkout", format!("order placed with {} items", self.rng.u8(2..7)));
        plan(paid, "payments", format!("payment of {}.99 EUR captured", self.rng.u8(9..200)));
        if number % CYCLE != LOST {
            plan(
                paid + Span(packing),
                "warehouse",
                format!("order shipped from dock {}", self.rng.u8(1..9)),
            );
        }
        self.orders += 1;
        self.next_order = placed + Span(self.rng.i64(10..90));
    }
}
