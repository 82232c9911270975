//! Telling history from the present, so that a backlog pages only for what is wrong at its end.
//!
//! How far event time is behind wall time cannot tell, since an old log never catches up and a
//! steady lag must still page. But in history, event time passes much faster than wall time.

use crate::time::{EventTime, Span, WallTime};

/// Event time races once it has gained this much on a clock that runs at twice wall speed.
const RACING_GAIN: Span = Span(10 * Span::SECOND.0);
/// History is over when it has not raced for this long, and all input up to then has been read.
const CALM: Span = Span(3 * Span::SECOND.0);
/// With input still unread, it is taken to be a lasting lag after this long.
const LASTING_LAG: Span = Span::MINUTE;

/// For one monitor.
pub struct CatchUp {
    /// The wall time and the monitor's clock at the last update.
    last: (WallTime, Option<EventTime>),
    gain: Span,
    /// The same when it last raced, or at the start. `None` once it has caught up.
    raced: Option<(WallTime, Option<EventTime>)>,
}

impl CatchUp {
    /// It begins in history, since there may be a backlog.
    pub fn new(wall: WallTime, clock: Option<EventTime>) -> Self {
        Self { last: (wall, clock), gain: Span::ZERO, raced: Some((wall, clock)) }
    }

    pub fn is_live(&self) -> bool {
        self.raced.is_none()
    }

    /// All that was written before `read_until` has been read.
    pub fn update(
        &mut self,
        wall: WallTime,
        clock: Option<EventTime>,
        read_until: Option<WallTime>,
    ) {
        let (last_wall, last_clock) = std::mem::replace(&mut self.last, (wall, clock));
        let moved = clock.zip(last_clock).map_or(Span::ZERO, |(now, before)| now - before);
        self.gain = (self.gain + moved + (wall - last_wall).max(Span::ZERO) * -2).max(Span::ZERO);
        let has_begun = last_clock.is_none() && clock.is_some();
        if self.gain > RACING_GAIN || has_begun {
            self.gain = Span::ZERO;
            self.raced = Some((wall, clock));
        }
        self.raced.take_if(|&mut (since, clock_then)| {
            // A clock that stands still is waiting for input in the middle of the backlog.
            let is_moving = clock > clock_then.map(|time| time + RACING_GAIN);
            read_until > Some(since + CALM) || wall - since >= LASTING_LAG && is_moving
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The seconds at which it is live, given the clock and how far input is read at each second.
    fn live_seconds(at: impl Fn(i64) -> (i64, i64)) -> Vec<i64> {
        let mut catch_up = CatchUp::new(WallTime(0), None);
        let is_live = |second: &i64| {
            let (clock, read) = at(*second);
            let clock = Some(EventTime(clock * 1000));
            catch_up.update(WallTime(second * 1000), clock, Some(WallTime(read * 1000)));
            catch_up.is_live()
        };
        (0..200).filter(is_live).collect()
    }

    #[test]
    fn a_backlog_is_history_until_it_has_been_read() {
        let at = |second: i64| (second.min(100) * 5000, if second < 100 { -1 } else { second });
        assert_eq!(live_seconds(at), Vec::from_iter(104..200));
    }

    #[test]
    fn an_old_log_is_history_while_it_is_loaded_even_if_nothing_is_left_unread() {
        let at = |second: i64| (second + (second.clamp(50, 60) - 50) * 3600, second);
        assert_eq!(live_seconds(at), Vec::from_iter((4..51).chain(64..200)));
    }

    #[test]
    fn a_lasting_lag_is_live_but_a_stalled_backlog_is_not() {
        assert_eq!(live_seconds(|second| (second, second - 360)), Vec::from_iter(60..200));
        assert_eq!(live_seconds(|second| (second.min(5) * 5000, -1)), [0; 0]);
    }
}
