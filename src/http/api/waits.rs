//! Deadlines, and how long waits take.

use serde::Serialize;

use crate::{
    engine::{Deadline, DeadlineBasis, LogHistogram},
    time::Span,
};

#[derive(Serialize)]
pub struct DeadlineBody {
    seconds: f64,
    samples: u64,
    basis: &'static str,
}

impl From<Deadline> for DeadlineBody {
    fn from(deadline: Deadline) -> Self {
        let basis = match deadline.basis {
            DeadlineBasis::Monitor => "monitor",
            DeadlineBasis::Group => "group",
            DeadlineBasis::NewGroup => "new_group",
            DeadlineBasis::Min => "min",
            DeadlineBasis::Max => "max",
        };
        Self { seconds: deadline.span.seconds(), samples: deadline.samples, basis }
    }
}

/// A distribution of lengths. Each figure is the longest length of its bin.
#[derive(Serialize)]
pub struct Lengths {
    samples: u64,
    median_seconds: f64,
    p90_seconds: f64,
    p99_seconds: f64,
    longest_seconds: f64,
    bins: Vec<LengthBin>,
}

#[derive(Serialize)]
struct LengthBin {
    from_seconds: f64,
    /// Exclusive.
    to_seconds: f64,
    count: u64,
}

impl Lengths {
    /// `None` if there are no samples.
    pub fn new(histogram: &LogHistogram) -> Option<Self> {
        let samples: u64 = histogram.bins().map(|(.., count)| count).sum();
        let percentile = |percent: u64| {
            let mut seen = 0;
            let (_, to, _) = histogram.bins().find(|(.., count)| {
                seen += count;
                seen * 100 >= samples * percent
            })?;
            Some(Span(to.0 - 1).seconds())
        };
        let bin = |(from, to, count): (Span, Span, u64)| LengthBin {
            from_seconds: from.seconds(),
            to_seconds: to.seconds(),
            count,
        };
        Some(Self {
            samples,
            median_seconds: percentile(50)?,
            p90_seconds: percentile(90)?,
            p99_seconds: percentile(99)?,
            longest_seconds: percentile(100)?,
            bins: histogram.bins().map(bin).collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_percentile_is_rounded_up_by_an_eighth_at_most() {
        let mut histogram = LogHistogram::default();
        assert!(Lengths::new(&histogram).is_none());
        (1..=1000).for_each(|seconds| histogram.record_many(Span::SECOND * seconds, 3));
        let it = Lengths::new(&histogram).unwrap();
        assert_eq!(it.samples, 3000);
        let figures = [it.median_seconds, it.p90_seconds, it.p99_seconds, it.longest_seconds];
        for (figure, exact) in figures.into_iter().zip([500.0, 900.0, 990.0, 1000.0]) {
            assert!((exact..=exact * 1.125).contains(&figure), "{figure} for {exact}");
        }
    }
}
