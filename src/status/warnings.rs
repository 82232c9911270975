//! Signs that the rules do not fit their input, as sentences that name the setting to change.

use crate::{
    engine::MonitorCounts,
    observe::{Diagnosis, RecordStats, diagnose, zone_offset},
    order::{InputCounts, MAX_LAG, SpanRange},
    rules::{Monitor, RuleSet},
    text::{counted, printable},
    time::Span,
};

/// Fewer late records that are all a zone's offset behind may be chance.
const LATE_TO_BLAME_ZONE: u64 = 5;

/// Why monitors see nothing, or less than their authors meant. `counts` are by monitor.
pub fn diagnose_rules(
    rules: &RuleSet,
    stats: &RecordStats,
    counts: &[MonitorCounts],
) -> Vec<Diagnosis> {
    let steps = Vec::from_iter(counts.iter().map(|it| it.steps));
    let matches = Vec::from_iter(counts.iter().map(|it| it.matches.clone()));
    diagnose(rules, stats, &steps, &matches)
}

/// The next round length, as people would write it in a rule file.
fn round_up(length: Span) -> Span {
    let steps = |unit: Span, counts: &'static [i64]| counts.iter().map(move |count| unit * *count);
    let mut round = steps(Span::MILLISECOND, &[100, 250, 500])
        .chain(steps(Span::SECOND, &[1, 2, 3, 5, 10, 15, 20, 30, 45]))
        .chain(steps(Span::MINUTE, &[1, 2, 3, 5, 10, 15, 20, 30, 45]))
        .chain(steps(Span::HOUR, &[1, 2, 3, 6, 12]));
    round.find(|round| *round >= length).unwrap_or(Span::DAY * (length.0 / Span::DAY.0 + 1))
}

/// The zone offset that all the lengths are near.
fn common_zone_offset(range: SpanRange) -> Option<Span> {
    zone_offset(range.least).filter(|offset| zone_offset(range.most) == Some(*offset))
}

/// Names a `lateness` under which none of the records would have been late.
pub(super) fn lateness_advice(late_by: SpanRange) -> String {
    let lateness = round_up(late_by.most + Span(late_by.most.0 / 10));
    format!("`lateness: {lateness}` under `source` would have covered them")
}

/// What was wrong with the order or the times of the records of one file or topic.
pub fn warn_of_times(name: &str, counts: &InputCounts) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(late_by) = counts.late_by {
        let zone = common_zone_offset(late_by).filter(|_| counts.late >= LATE_TO_BLAME_ZONE);
        let cause = match (zone, counts.first_late) {
            (Some(offset), _) => format!(
                "; all are about {offset} behind, so check their writer's time zone and \
                 `source.time.zone`"
            ),
            (None, Some(first)) if late_by.most > MAX_LAG => format!(
                "; time goes back at line or offset {first}, so if logs were joined there, give them \
                 as separate files or topics"
            ),
            _ => String::new(),
        };
        warnings.push(format!(
            "{} came too late to be put in order, by up to {}; {}{cause}",
            counted(counts.late, "record"),
            late_by.most,
            lateness_advice(late_by)
        ));
    }
    if let Some(ahead_by) = counts.ahead_by {
        let cause = if common_zone_offset(ahead_by).is_some() { "time zone" } else { "clock" };
        warnings.push(format!(
            "{} came up to {} ahead of the records around them, and did not move the clock; check \
             their writer's {cause}",
            counted(counts.ahead, "record"),
            ahead_by.most
        ));
    }
    if counts.future > 0 {
        warnings.push(format!(
            "{} had a stray time far in the future, and counted as of their place in the log; check \
             the writers' clocks and `source.time.zone`",
            counted(counts.future, "record")
        ));
    }
    warnings.iter().map(|warning| printable(&format!("{name}: {warning}"))).collect()
}

/// If lines of stack traces were passed over.
pub fn warn_of_traces(rules: &RuleSet, counts: &InputCounts) -> Option<String> {
    let advice = match rules.sources.iter().all(|source| source.multiline.is_some()) {
        true => "they follow no record, or lie past the limits of `multiline`",
        false => "with `multiline: true` under `source` they belong to the record above",
    };
    let lines = counted(counts.trace_lines, "line");
    (counts.trace_lines > 0).then(|| format!("passed over {lines} of stack traces; {advice}"))
}

/// If waits were flagged whose answers seem to have come just before them.
pub fn warn_of_skew(monitor: &Monitor, counts: &MonitorCounts) -> Option<String> {
    let seen = counts.skew_seen;
    let when = if seen == Span::ZERO {
        "at the same time".into()
    } else {
        format!("up to {seen} earlier")
    };
    (counts.skew_suspected > 0).then(|| {
        format!(
            "monitor `{}`: {} flagged though an answer came {when}, before the wait opened; if the \
             writers' clocks differ, set `skew: {}` under `source`",
            monitor.name,
            counted(counts.skew_suspected, "wait"),
            round_up(seen + Span(seen.0 / 2))
        )
    })
}
