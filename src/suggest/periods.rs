//! Finds the kinds of record that an entity writes at steady intervals, or at set times.

use std::{cmp::Reverse, collections::BTreeMap};

use super::{
    keys::LEAST_SUPPORT,
    kinds::{Log, Proposition},
    proposal::{Proposal, Rule, percentile, rounded_up},
    responses::proposition,
};
use crate::{
    text::counted,
    time::{EventTime, Span},
};

const MAX_SCHEDULES: usize = 5;
const MAX_LISTED: usize = 20;
const LEAST_RUNS: usize = 6;
/// A tick comes this long before the earliest run.
const MARGIN: Span = Span(2 * Span::MINUTE.0);

/// For each entity that has the kind, its index and the times.
fn times_of(log: &Log, kind: usize) -> impl Iterator<Item = (usize, Vec<EventTime>)> {
    let times = log.steps_of.iter().map(move |steps| {
        Vec::from_iter(
            steps.iter().filter(|step| usize::from(step.kind) == kind).map(|step| step.time),
        )
    });
    times.enumerate().filter(|(_, times)| !times.is_empty())
}

fn recurring(log: &Log) -> impl Iterator<Item = usize> {
    log.common().filter(|kind| log.kinds[*kind].records >= LEAST_RUNS * log.kinds[*kind].entities)
}

/// The steadiest beat, unless its kind is in `taken`.
pub fn heartbeat(log: &Log, taken: &[usize], known: &mut Vec<Proposition>) -> Option<Proposal> {
    let steady = recurring(log).filter(|kind| !taken.contains(kind)).filter_map(|kind| {
        let gaps = times_of(log, kind)
            .flat_map(|(_, it)| Vec::from_iter(it.windows(2).map(|it| it[1] - it[0])));
        let mut gaps = Vec::from_iter(gaps);
        gaps.sort_unstable();
        let [quick, usual, slow] = [5, 50, 95].map(|percent| percentile(&gaps, percent));
        let is_steady = usual >= Span::SECOND && quick * 4 >= usual * 3 && slow * 4 <= usual * 5;
        (is_steady && gaps.len() >= LEAST_SUPPORT).then_some((gaps.len(), usual, kind))
    });
    let (cases, period, kind) = steady.min_by_key(|(count, ..)| Reverse(*count))?;
    let beat = proposition(log, kind, known)?;
    let entities = counted(log.kinds[kind].entities as u64, "entity");
    Some(Proposal {
        name: format!("{}_recurs", beat.name),
        description: format!("An entity keeps logging `{}`.", beat.name),
        evidence: vec![format!(
            "It came every {period}, in {} of {entities}.",
            counted(cases as u64, "gap")
        )],
        propositions: vec![vec![beat]],
        rule: Rule::Heartbeat {
            min: rounded_up(period * 2 + Span(period.0 / 2)),
            within: rounded_up((period * 10).max(Span::MINUTE * 5)),
        },
        kinds: vec![kind],
        cases,
        skew: None,
    })
}

/// One for each set of entities that write a kind of record hourly, daily or on weekdays. Kinds that
/// an entity writes after the same tick are one run, and get one schedule, for the last of them.
pub fn schedules(log: &Log, known: &mut Vec<Proposition>) -> Vec<Proposal> {
    let mut by_entity = BTreeMap::new();
    for kind in log.common() {
        for (entity, times) in times_of(log, kind) {
            let Some((cron, within)) = cron_of(&times) else { continue };
            let found = (times.len(), times[0], kind, within);
            let best = by_entity.entry((entity, cron)).or_insert(found);
            *best = found.max(*best);
        }
    }
    let mut groups = BTreeMap::<_, (Vec<usize>, usize, Span)>::new();
    for ((entity, cron), (runs, _, kind, within)) in by_entity {
        let group = groups.entry((kind, cron)).or_default();
        group.0.push(entity);
        *group = (std::mem::take(&mut group.0), group.1 + runs, group.2.max(within));
    }
    let mut groups = Vec::from_iter(groups.into_iter().filter(|(_, it)| it.0.len() <= MAX_LISTED));
    groups.sort_by_key(|(_, (_, runs, _))| Reverse(*runs));
    let proposal =
        |((kind, cron), (entities, runs, within)): ((usize, String), (Vec<usize>, usize, Span))| {
            let done = proposition(log, kind, known)?;
            Some(Proposal {
                name: format!("{}_on_schedule", done.name),
                description: format!("These entities log `{}` at their usual time.", done.name),
                evidence: vec![
                    format!("{} kept to this schedule.", counted(runs as u64, "run")),
                    "It is in UTC: if it follows summer time, give it its local hour and `zone`."
                        .into(),
                ],
                propositions: vec![vec![done]],
                rule: Rule::Schedule { cron, entities, within },
                kinds: vec![kind],
                cases: runs,
                skew: None,
            })
        };
    groups.into_iter().take(MAX_SCHEDULES).filter_map(proposal).collect()
}

/// A schedule that ticks just before each of these times, and how long after a tick they may come.
fn cron_of(times: &[EventTime]) -> Option<(String, Span)> {
    let first = *times.first().filter(|_| times.len() >= LEAST_RUNS)?;
    [Span::HOUR, Span::DAY].into_iter().find_map(|period| {
        let half = Span(period.0 / 2);
        let offsets =
            times.iter().map(|time| Span((*time - first + half).0.rem_euclid(period.0)) - half);
        let (earliest, latest) = (offsets.clone().min()?, offsets.max()?);
        let grid = if period == Span::HOUR { Span::MINUTE } else { Span::MINUTE * 15 };
        let tick = (first + earliest - MARGIN).next_multiple(grid) - grid;
        let turns = Vec::from_iter(times.iter().map(|time| (*time - tick).0 / period.0));
        if (latest - earliest) * 8 > period || !turns.is_sorted_by(|a, b| a < b) {
            return None;
        }
        // 1 January 1970 was a Thursday.
        let is_weekday = |turn: &i64| {
            !matches!((tick.0.div_euclid(Span::DAY.0) + turn + 4).rem_euclid(7), 0 | 6)
        };
        let all = turns[0]..=turns[turns.len() - 1];
        let rests = period == Span::DAY && turns.iter().all(is_weekday);
        let due = all.filter(|turn| !rests || is_weekday(turn)).count();
        let minute = tick.0.rem_euclid(Span::DAY.0) / Span::MINUTE.0;
        let hour = if period == Span::DAY { (minute / 60).to_string() } else { "*".into() };
        let cron = format!("{} {hour} * * {}", minute % 60, if rests { "mon-fri" } else { "*" });
        let within = rounded_up(
            ((first + latest - tick) * 2).max(Span(period.0 / 24)).max(Span::MINUTE * 10),
        );
        (turns.len() * 10 >= due * 9).then_some((cron, within))
    })
}
