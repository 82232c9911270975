//! Seeded waits for tests.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::evidence::Evidence;
use crate::time::{EventTime, Span};

/// 2026-01-01T00:00:00Z.
pub const START: EventTime = EventTime(1_767_225_600_000);

/// One entity's wait. It has no length if it is stuck for good.
#[derive(Clone, Copy, Debug)]
pub struct GeneratedWait {
    pub since: EventTime,
    pub length: Option<Span>,
}

/// How the lengths of waits are spread around 1.
#[derive(Clone, Copy, Debug)]
pub enum Distribution {
    Constant,
    Uniform,
    Exponential,
    /// With this sigma.
    Lognormal(f64),
    /// With this index.
    Pareto(f64),
    /// This share of narrowly spread waits is this many times slower.
    SlowMode(f64, f64),
}

impl Distribution {
    fn draw(self, rng: &mut Rng) -> f64 {
        let exponential = -(1.0 - rng.f64()).ln();
        let normal = (2.0 * exponential).sqrt() * (std::f64::consts::TAU * rng.f64()).cos();
        match self {
            Self::Constant => 1.0,
            Self::Uniform => 0.2 + 1.6 * rng.f64(),
            Self::Exponential => exponential,
            Self::Lognormal(sigma) => (sigma * normal).exp(),
            Self::Pareto(index) => (exponential / index).exp(),
            Self::SlowMode(share, times) if rng.f64() < share => times * (0.3 * normal).exp(),
            Self::SlowMode(..) => (0.3 * normal).exp(),
        }
    }
}

/// Waits that open at random.
#[derive(Clone, Copy, Debug)]
pub struct Traffic {
    pub shape: Distribution,
    /// What the shape is multiplied by.
    pub typical: Span,
    pub per_second: f64,
    /// The share that is stuck for good.
    pub stuck: f64,
}

impl Traffic {
    /// The waits that open in the `duration` from `START`, in order.
    pub fn during(self, duration: Span, seed: u64) -> Vec<GeneratedWait> {
        let mut rng = Rng::with_seed(seed);
        let mut elapsed = 0.0;
        let waits = std::iter::repeat_with(|| {
            elapsed += Distribution::Exponential.draw(&mut rng) * 1000.0 / self.per_second;
            let length = Span((self.shape.draw(&mut rng) * self.typical.0 as f64) as i64);
            let length = (rng.f64() >= self.stuck).then_some(length);
            GeneratedWait { since: START + Span(elapsed as i64), length }
        });
        waits.take_while(|wait| wait.since < START + duration).collect()
    }

    /// The 99.9th percentile of the waits that are not stuck.
    pub fn tail(self) -> Span {
        let mut rng = Rng::with_seed(0);
        let mut draws: Vec<f64> = (0..100_000).map(|_| self.shape.draw(&mut rng)).collect();
        let (_, tail, _) = draws.select_nth_unstable_by(99_900, f64::total_cmp);
        Span((*tail * self.typical.0 as f64) as i64)
    }
}

/// Makes the waits that open in the `duration` from `from` longer by a factor.
pub fn slow_down(waits: &mut [GeneratedWait], from: EventTime, duration: Span, times: i64) {
    for wait in waits.iter_mut().filter(|wait| (from..from + duration).contains(&wait.since)) {
        wait.length = wait.length.map(|length| length * times);
    }
}

/// The evidence of each refresh that has some.
pub fn evidence_by_refresh(
    waits: &[GeneratedWait],
    refresh: Span,
) -> BTreeMap<EventTime, Evidence> {
    let mut all = BTreeMap::<_, Evidence>::new();
    for &GeneratedWait { since, length } in waits {
        all.entry(since.next_multiple(refresh)).or_default().opened(since);
        if let Some(length) = length {
            let next = (since + length).next_multiple(refresh);
            all.entry(next).or_default().fulfilled(since, length);
        }
    }
    all
}
