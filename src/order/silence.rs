//! Wall time in which no record was written, by which event time may go on.

use crate::time::{EventTime, KafkaTime, Span, WallTime};

/// A longer pause between two reports on the input was an outage, or presume was not running.
const OUTAGE: Span = Span(5_000);

/// Silence is *observed* while the brokers keep confirming it, and then counts at once. The rest is
/// *unobserved*: from before the start, or from an outage, which may have kept writers out too. It
/// counts only once enough observed silence has followed it.
#[derive(Clone, Debug, Default)]
pub struct Silence {
    /// All silence up to this time has been counted, or is in `unobserved`.
    pub counted_until: Option<WallTime>,
    pub unobserved: Span,
    /// The time of the last record or report that this process has seen.
    observed_until: Option<WallTime>,
    /// Since the last record or outage.
    observed: Span,
    /// The greatest time of any late record.
    latest_late: Option<EventTime>,
}

impl Silence {
    /// Ends the silence with a record that is read at `wall`.
    ///
    /// The next one counts from the record's Kafka time, but never from before the input was last
    /// known to be complete. So an old log that is loaded with old Kafka times causes no jump.
    #[inline]
    pub(super) fn end(&mut self, kafka_time: Option<KafkaTime>, wall: WallTime) {
        let written = kafka_time.filter(|time| time.0 > 0).map_or(wall, KafkaTime::as_wall_time);
        self.counted_until = self.counted_until.max(Some(written.min(wall)));
        self.observed_until = self.observed_until.max(Some(wall));
        self.unobserved = Span::ZERO;
        self.observed = Span::ZERO;
    }

    /// Takes the time of a late record, and returns whether it is past those of earlier ones.
    pub(super) fn is_catching_up(&mut self, time: EventTime) -> bool {
        let is_later = Some(time) > self.latest_late;
        self.latest_late = self.latest_late.max(Some(time));
        is_later
    }

    /// Returns the further observed silence, now that all written before `complete_until` is read.
    pub(super) fn observe(&mut self, complete_until: WallTime) -> Span {
        let since = |time: Option<WallTime>| time.map_or(Span::ZERO, |it| complete_until - it);
        let total = since(self.counted_until).max(Span::ZERO);
        let pause = since(self.observed_until);
        let observed = pause.clamp(Span::ZERO, OUTAGE).min(total);
        self.observed = if pause > OUTAGE { Span::ZERO } else { self.observed + observed };
        self.unobserved = self.unobserved + total - observed;
        self.counted_until = self.counted_until.max(Some(complete_until));
        self.observed_until = self.observed_until.max(Some(complete_until));
        observed
    }

    /// Takes the unobserved silence, if at least `confirmation` of observed silence has followed it.
    pub(super) fn take_unobserved(&mut self, confirmation: impl FnOnce() -> Span) -> Option<Span> {
        (self.unobserved > Span::ZERO && self.observed >= confirmation())
            .then(|| std::mem::take(&mut self.unobserved))
    }
}
