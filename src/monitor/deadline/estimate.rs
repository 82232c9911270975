//! The deadline that a set of samples calls for.

use super::{histogram::Histogram, resolution::Resolution};
use crate::time::Span;

/// One sample in this many is set aside as too long to plan for.
pub const RARE: u64 = 1500;
/// Up to this many more are set aside, so that the first slow entities do not hide the next.
const OUTLIERS: u64 = 5;
const LEAST_MARGIN: f64 = 1.2;

/// The deadline for `samples`, of which `settled` count towards how well the tail is known.
pub fn estimate(samples: &Histogram, settled: u64, resolution: Resolution) -> Span {
    let high = longest_ordinary(samples, settled);
    let extrapolated = scale(high, margin(samples, settled, high));
    let deadline = match SlowMode::find(samples, settled) {
        Some(mode) if mode.gap_from < high => mode.deadline.min(extrapolated),
        Some(mode) if mode.is_distinct => mode.deadline.max(extrapolated),
        _ => extrapolated,
    };
    deadline.max(high + resolution.tick(samples) * 2)
}

/// Whether `wanted` is over 5% longer than `deadline`, or over 7% shorter. A deadline that holds
/// still is easier to reason about, and no timer has to move.
pub fn is_a_step(deadline: Span, wanted: Span) -> bool {
    let parts = if wanted > deadline { 20 } else { 14 };
    wanted.0.abs_diff(deadline.0) > deadline.0.unsigned_abs() / parts
}

/// The longest sample, once outliers are set aside.
pub fn longest_ordinary(samples: &Histogram, settled: u64) -> Span {
    samples.longest_but(freed(samples) + outliers(samples.total()) + settled / RARE)
}

/// How many samples are so far beyond the rest that they were stuck until somebody freed them.
/// If over one in 100 is that far out, it is how the system works.
fn freed(samples: &Histogram) -> u64 {
    let far = samples.percentile(90) * 1000;
    let is_usual = samples.longer_than(far) > OUTLIERS.max(samples.total() / 100);
    if is_usual { 0 } else { samples.longer_than(far.max(Span::MINUTE * 30)) }
}

fn outliers(count: u64) -> u64 {
    (count.isqrt() / 2).min(OUTLIERS)
}

/// What `high` is multiplied by: 1.2 to 5.5, and the least that any of three views asks for.
fn margin(samples: &Histogram, settled: u64, high: Span) -> f64 {
    let count = samples.total().max(1);
    let excess = |lower| ratio(high, lower) - 1.0;

    // Samples that are all alike promise no long ones, though a handful promises little at all.
    let doubt = 1.0 + 3.0 * excess(samples.percentile(25));
    let by_spread =
        LEAST_MARGIN + excess(samples.percentile(50)) / 2.0 + doubt * doubt / count as f64;

    // From 1 down to 0: the more samples, the further into the tail `high` already is.
    let unseen = 3000.0 / (3000.0 + settled as f64);
    // How much longer the waits get as they become eight times rarer.
    let rank = outliers(count) + settled / RARE + 1;
    let slope = excess(samples.longest_but((rank * 8).min(count * 3 / 4)));
    let by_slope = LEAST_MARGIN + unseen + slope * (0.3 + unseen / 2.0);

    // A slope that spans the gap below a slow mode says nothing of what lies above it.
    let widest = 1.5 + 4.0 * unseen;
    by_spread.min(by_slope).min(widest)
}

/// The longest samples, where they are alike and a gap divides them from the rest: retries, or
/// waits over a weekend. Their own spread says more about the tail than the gap does.
struct SlowMode {
    /// The longest sample below the gap.
    gap_from: Span,
    /// Whether the samples are too many, and too far from the rest, to be outliers.
    is_distinct: bool,
    deadline: Span,
}

impl SlowMode {
    fn find(samples: &Histogram, settled: u64) -> Option<Self> {
        let fewest = 2 + settled / RARE;
        let mut count = 0;
        let mut neighbours = samples.descending().zip(samples.descending().skip(1));
        let ((gap_to, _), (gap_from, _)) = neighbours.find(|&((upper, samples), (lower, _))| {
            count += samples;
            count >= fewest && ratio(upper, lower) > 2.2
        })?;
        let mode = samples.above(gap_from);
        let lower_quartile = mode.percentile(25);
        if ratio(mode.percentile(75), lower_quartile) > 2.0 - 1.5 / count as f64 {
            return None;
        }
        let high = mode.longest_but(outliers(count));
        Some(Self {
            gap_from,
            is_distinct: count > fewest && gap_to > gap_from * 4,
            deadline: scale(high, LEAST_MARGIN * ratio(high, mode.percentile(10))),
        })
    }
}

/// At least 1.
fn ratio(longer: Span, shorter: Span) -> f64 {
    (longer.0 as f64 / shorter.0.max(1) as f64).max(1.0)
}

fn scale(length: Span, factor: f64) -> Span {
    Span((length.0 as f64 * factor) as i64)
}
