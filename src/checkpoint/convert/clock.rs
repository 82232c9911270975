//! A clock, without its monitors and its held steps.

use crate::{
    checkpoint::v2,
    engine::{Clock, EventIds},
    order::WatermarkTimes,
    time::EventTime,
};

pub fn store(clock: &Clock) -> v2::Clock {
    let EventIds { time, ref repeats, overflow } = clock.ids;
    v2::Clock {
        watermark: clock.watermark.times.map(|times| v2::WatermarkTimes {
            now: times.now.0,
            newest: times.newest.0,
            silent_until: times.silent_until.0,
        }),
        judged_until: clock.scheduler.now.map(|time| time.0),
        serial: clock.serial,
        ids: v2::EventIds { time: time.0, repeats: repeats.clone(), overflow },
    }
}

/// Sets a new clock to what was stored.
pub fn load(stored: &v2::Clock, clock: &mut Clock) {
    let v2::EventIds { time, ref repeats, overflow } = stored.ids;
    clock.watermark.times = stored.watermark.map(|times| WatermarkTimes {
        now: EventTime(times.now),
        newest: EventTime(times.newest),
        silent_until: EventTime(times.silent_until),
    });
    clock.scheduler.now = stored.judged_until.map(EventTime);
    clock.serial = stored.serial;
    clock.ids = EventIds { time: EventTime(time), repeats: repeats.clone(), overflow };
}
