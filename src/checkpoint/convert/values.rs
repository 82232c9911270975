//! The values of an entity.

use std::mem;

use crate::{
    checkpoint::v2,
    monitor::values::{Kept, Reading, ValueState, Window},
    time::EventTime,
};

/// Gives each time of a list as its distance from the one before.
fn differences() -> impl FnMut(EventTime) -> i64 {
    let mut last = 0;
    move |time| time.0.wrapping_sub(mem::replace(&mut last, time.0))
}

/// Undoes [`differences`].
fn sums() -> impl FnMut(i64) -> EventTime {
    let mut time = 0_i64;
    move |difference| {
        time = time.wrapping_add(difference);
        EventTime(time)
    }
}

impl<'a> From<&'a ValueState> for v2::Value<'a> {
    fn from(state: &'a ValueState) -> Self {
        let mut time = differences();
        let kept =
            match &state.kept {
                Kept::Nothing => v2::Kept::Nothing,
                Kept::Total(total, first) => v2::Kept::Total { total: *total, first: first.0 },
                Kept::Times(times) => v2::Kept::Times(times.iter().copied().map(time).collect()),
                Kept::Window(window) => v2::Kept::Window(window.entries().map(|entries| {
                    entries.iter().map(|&(at, amount)| (time(at), amount)).collect()
                })),
                Kept::Digests(digests) => v2::Kept::Digests(
                    digests.iter().map(|(at, digest)| (time(*at), digest.to_le_bytes())).collect(),
                ),
                Kept::Text(text, time) => v2::Kept::Text { text, time: time.0 },
            };
        Self { reset_at: (state.reset_at != EventTime::MIN).then_some(state.reset_at.0), kept }
    }
}

impl From<v2::Value<'_>> for ValueState {
    fn from(stored: v2::Value<'_>) -> Self {
        let mut time = sums();
        let kept = match stored.kept {
            v2::Kept::Nothing => Kept::Nothing,
            v2::Kept::Total { total, first } => Kept::Total(total, EventTime(first)),
            v2::Kept::Times(times) => Kept::Times(times.into_iter().map(time).collect()),
            v2::Kept::Window(runs) => Kept::Window(Box::new(Window::new(runs.map(|entries| {
                entries.into_iter().map(|(at, amount)| (time(at), amount)).collect()
            })))),
            v2::Kept::Digests(digests) => Kept::Digests(
                digests.into_iter().map(|(at, it)| (time(at), u64::from_le_bytes(it))).collect(),
            ),
            v2::Kept::Text { text, time } => Kept::Text(text.into(), EventTime(time)),
        };
        Self { reset_at: stored.reset_at.map_or(EventTime::MIN, EventTime), kept }
    }
}

impl<'a> From<&'a Reading> for v2::Reading<'a> {
    fn from(reading: &'a Reading) -> Self {
        match reading {
            Reading::Missing => Self::Missing,
            Reading::Number(number) => Self::Number(*number),
            Reading::AtLeast(count) => Self::AtLeast(*count),
            Reading::Text(text) => Self::Text(text),
        }
    }
}

impl From<v2::Reading<'_>> for Reading {
    fn from(stored: v2::Reading<'_>) -> Self {
        match stored {
            v2::Reading::Missing => Self::Missing,
            v2::Reading::Number(number) => Self::Number(number),
            v2::Reading::AtLeast(count) => Self::AtLeast(count),
            v2::Reading::Text(text) => Self::Text(text.into()),
        }
    }
}
