//! Finds the kinds of record that are nearly always followed by another.

use std::{cmp::Reverse, collections::BTreeMap};

use super::{
    keys::{LEAST_SUPPORT, MAX_KINDS, members},
    kinds::{Log, Proposition},
    proposal::{Proposal, Rule, percentile, rounded_up},
};
use crate::{
    text::{counted, grouped},
    time::{EventTime, Span},
};

const CONFIDENCE: f64 = 0.95;
pub const MAX_RESPONSES: usize = 5;
/// An answer this long before its trigger, or less, is put down to clocks that differ.
const MAX_SKEW: Span = Span(2_000);
/// Two kinds are one stage if their wait is under this fraction of the longest around them.
const SAME_STAGE: i64 = 20;

/// What followed one kind of record.
struct Response {
    trigger: usize,
    /// A set of kinds.
    answers: u64,
    /// Sorted.
    waits: Vec<Span>,
    /// The entities with a wait that was not answered, though the sample gave it time.
    unanswered: Vec<usize>,
    /// How long before their triggers the answers came that were early.
    early: Vec<Span>,
    /// The triggers and answers that opened or closed no wait.
    idle: usize,
    /// The 90th percentile in the part of the sample where that is highest, since waits may drift.
    slowest_part: Span,
}

impl Response {
    fn of(log: &Log, having: &[u64], trigger: usize, answers: u64) -> Self {
        let mut waits = Vec::new();
        let mut open = Vec::new();
        let mut early = Vec::new();
        let mut idle = 0;
        for (entity, steps) in
            log.steps_of.iter().enumerate().filter(|(it, _)| having[*it] >> trigger & 1 == 1)
        {
            let mut since = None;
            let mut stray: Option<EventTime> = None;
            for step in steps {
                if usize::from(step.kind) == trigger {
                    idle += usize::from(since.is_some());
                    since = since.or(Some(step.time));
                } else if answers.unbounded_shr(step.kind.into()) & 1 == 1 {
                    idle += usize::from(since.is_none());
                    stray = since.is_none().then_some(step.time);
                    waits.extend(since.take().map(|since| (since, step.time - since)));
                }
            }
            match since.zip(stray).map(|(since, stray)| since - stray) {
                Some(gap) if gap <= MAX_SKEW => early.push(gap),
                _ => open.extend(since.map(|since| (entity, since))),
            }
        }
        waits.sort_unstable();
        let slow = |part: &[(EventTime, Span)]| {
            let mut lengths = Vec::from_iter(part.iter().map(|(_, length)| *length));
            lengths.sort_unstable();
            percentile(&lengths, 90)
        };
        let slowest_part =
            waits.chunks(waits.len().div_ceil(8).max(25)).map(slow).max().unwrap_or_default();
        let mut waits = Vec::from_iter(waits.into_iter().map(|(_, length)| length));
        waits.sort_unstable();
        // The end of the sample excuses a young wait, unless waits are so long that it would excuse most.
        let patience = percentile(&waits, 95) * 2;
        let patience =
            if patience * 2 <= log.traces.end - log.start() { patience } else { Span(-1) };
        let unanswered = open.into_iter().filter(|(_, since)| log.traces.end - *since > patience);
        Self {
            trigger,
            answers,
            waits,
            unanswered: unanswered.map(|it| it.0).collect(),
            early,
            idle,
            slowest_part,
        }
    }

    fn answered(&self) -> usize {
        self.waits.len() + self.early.len()
    }

    fn confidence(&self) -> f64 {
        self.answered() as f64 / (self.answered() + self.unanswered.len()).max(1) as f64
    }

    fn median(&self) -> Span {
        percentile(&self.waits, 50)
    }

    /// Whether entities go through it again and again.
    fn recurs(&self, log: &Log) -> bool {
        log.kinds[self.trigger].records > 4 * log.kinds[self.trigger].entities
    }

    fn is_sound(&self, log: &Log) -> bool {
        // Among records that recur, any kind follows any other, so they must take turns.
        let is_by_chance = self.recurs(log) && self.idle * 10 > self.waits.len();
        self.waits.len() >= LEAST_SUPPORT
            && self.confidence() >= CONFIDENCE
            && self.early.len() * 2 < self.waits.len()
            && !is_by_chance
            && log.is_usual(self.trigger)
            // Waits about as long as the sample are more likely one batch than a rule.
            && self.median() * 3 <= log.traces.end - log.start()
    }

    fn answer(&self) -> usize {
        self.answers.trailing_zeros() as usize
    }
}

/// The responses that no others imply, in the order of an entity's life.
pub fn responses(log: &Log, known: &mut Vec<Proposition>) -> Vec<Proposal> {
    let having = Vec::from_iter(log.steps_of.iter().map(|steps| {
        steps.iter().fold(0, |set, step| set | 1_u64.unbounded_shl(step.kind.into()))
    }));
    let mut together = vec![[0; MAX_KINDS]; MAX_KINDS];
    for set in &having {
        members(*set).for_each(|a| members(*set).for_each(|b| together[a][b] += 1));
    }
    let is_likely = |a: usize, b: usize| a != b && together[a][b] * 2 >= together[a][a];
    let pairs = log
        .common()
        .flat_map(|a| log.common().filter(move |b| is_likely(a, *b)).map(move |b| (a, b)));
    let pairs =
        pairs.map(|(a, b)| Response::of(log, &having, a, 1 << b)).filter(|it| it.is_sound(log));
    let mut sound = BTreeMap::from_iter(pairs.map(|it| ((it.trigger, it.answer()), it)));
    let medians = BTreeMap::from_iter(sound.iter().map(|(pair, it)| (*pair, it.median())));
    // Of two kinds that take turns, the one with the shorter wait after it begins.
    sound.retain(|&(a, b), it| {
        medians.get(&(b, a)).is_none_or(|back| (it.median(), a) < (*back, b))
    });

    let stages = stages(log, &sound, &together);
    let mut chosen = Vec::from_iter(
        between_stages(&sound, &stages).into_iter().filter_map(|it| sound.remove(&it)),
    );
    let lasts = last_kinds(log);
    for response in &mut chosen {
        add_outcomes(log, &having, &lasts, response);
    }
    let is_free =
        |kind: &usize| stages[*kind] == *kind && chosen.iter().all(|it| it.trigger != *kind);
    for trigger in Vec::from_iter(log.common().filter(is_free)) {
        let mut response = Response::of(log, &having, trigger, 0);
        add_outcomes(log, &having, &lasts, &mut response);
        chosen.extend(
            (response.is_sound(log) && response.answers.count_ones() > 1).then_some(response),
        );
    }
    chosen.sort_by_key(|response| Reverse(response.waits.len()));
    chosen.truncate(MAX_RESPONSES);
    chosen.sort_by_key(|response| log.kinds[response.trigger].place);
    chosen.iter().filter_map(|response| proposal(log, response, known)).collect()
}

type Sound = BTreeMap<(usize, usize), Response>;

/// For each kind, the one that stands for its stage: the kinds that come together, at about one time.
fn stages(log: &Log, sound: &Sound, together: &[[usize; MAX_KINDS]]) -> Vec<usize> {
    let mut stages = Vec::from_iter(0..MAX_KINDS);
    let come_together = |a: usize, b: usize| {
        together[a][b] as f64 >= CONFIDENCE * together[a][a].max(together[b][b]) as f64
    };
    let longest = |kind| {
        let around = sound.iter().filter(|((a, b), _)| *a == kind || *b == kind);
        around.map(|(_, response)| response.median()).max().unwrap_or_default()
    };
    // A kind that an entity has once suits a rule best, and of those the one that completes the stage.
    let unfitness = |index: usize| {
        let kind = &log.kinds[index];
        ((kind.records * 2 + kind.entities / 2) / kind.entities.max(1), Reverse(kind.place), index)
    };
    let merge = |stages: &mut Vec<usize>, a: usize, b: usize| {
        let (a, b) = (stages[a], stages[b]);
        let kept = if unfitness(a) < unfitness(b) { a } else { b };
        stages.iter_mut().filter(|it| **it == a || **it == b).for_each(|it| *it = kept);
    };
    let mut close = Vec::from_iter(sound.iter().filter(|((a, b), _)| come_together(*a, *b)));
    close.sort_by_key(|(_, response)| response.median());
    for (&(a, b), response) in close {
        let is_brief = response.median() * SAME_STAGE < longest(a).max(longest(b));
        if is_brief || between_stages(sound, &stages).len() > MAX_RESPONSES {
            merge(&mut stages, a, b);
        }
    }
    // Kinds that come in either order, with nothing to tell between them, are one stage too.
    for (a, b) in
        log.common().flat_map(|a| log.common().map(move |b| (a, b))).filter(|(a, b)| a < b)
    {
        let is_ordered = sound.contains_key(&(a, b)) || sound.contains_key(&(b, a));
        let is_alike = |other: usize| {
            let pairs = [((a, other), (b, other)), ((other, a), (other, b))];
            pairs.iter().any(|(of_a, of_b)| match (sound.get(of_a), sound.get(of_b)) {
                (Some(a), Some(b)) => {
                    (a.median() - b.median()).0.abs() * SAME_STAGE <= a.median().0
                }
                _ => false,
            })
        };
        if come_together(a, b) && !is_ordered && log.common().any(is_alike) {
            merge(&mut stages, a, b);
        }
    }
    stages
}

/// For each stage and a next one, the pair of their kinds that stands for them.
fn between_stages(sound: &Sound, stages: &[usize]) -> Vec<(usize, usize)> {
    let mut best = BTreeMap::new();
    let mut later = [0_u64; MAX_KINDS];
    for (&(a, b), response) in sound.iter().filter(|((a, b), _)| stages[*a] != stages[*b]) {
        let (from, to) = (stages[a], stages[b]);
        let fitness = (
            usize::from(a == from) + usize::from(b == to),
            Reverse(response.unanswered.len()),
            (a, b),
        );
        let known = best.entry((from, to)).or_insert(fitness);
        *known = fitness.max(*known);
        later[from] |= 1 << to;
    }
    let is_implied = |from: usize, to: usize| {
        members(later[from]).any(|via| later[via] >> to & 1 == 1 && later[to] >> via & 1 == 0)
    };
    best.into_iter()
        .filter(|((from, to), _)| !is_implied(*from, *to))
        .map(|(_, (.., pair))| pair)
        .collect()
}

/// The set of the usual kinds that mostly end their entities.
fn last_kinds(log: &Log) -> u64 {
    let mut ends = [0; MAX_KINDS];
    let lasts = log.steps_of.iter().filter_map(|steps| Some(usize::from(steps.last()?.kind)));
    lasts.filter(|kind| *kind < MAX_KINDS).for_each(|kind| ends[kind] += 1);
    let lasts = log
        .common()
        .filter(|kind| log.is_usual(*kind) && ends[*kind] * 5 >= log.kinds[*kind].entities * 4);
    lasts.map(|kind| 1 << kind).sum()
}

/// Adds up to three other ways for the wait to end, such as a cancellation.
fn add_outcomes(log: &Log, having: &[u64], lasts: &u64, response: &mut Response) {
    for _ in 0..3 {
        let open = match response.answers {
            0 => Vec::from_iter(
                (0..having.len()).filter(|it| having[*it] >> response.trigger & 1 == 1),
            ),
            _ => response.unanswered.clone(),
        };
        let ended_by =
            |kind: usize| open.iter().filter(|entity| having[**entity] >> kind & 1 == 1).count();
        let with_trigger = |kind: usize| {
            having.iter().filter(|set| *set >> kind & *set >> response.trigger & 1 == 1).count()
        };
        let kinds = members(lasts & !response.answers & !(1 << response.trigger));
        let kinds = kinds.map(|kind| (ended_by(kind), Reverse(kind)));
        let is_instead = |(ended, Reverse(kind)): &(usize, Reverse<usize>)| {
            *ended >= 2 && ended * 5 >= with_trigger(*kind) * 4
        };
        let Some((_, Reverse(kind))) = kinds.filter(is_instead).max() else { return };
        *response = Response::of(log, having, response.trigger, response.answers | 1 << kind);
    }
}

/// The kind's proposition, which is the same in every monitor.
pub fn proposition(log: &Log, kind: usize, known: &mut Vec<Proposition>) -> Option<Proposition> {
    let new = log.proposition(kind, known)?;
    let same = known.iter().find(|it| it.condition == new.condition).map(|it| it.name.clone());
    let proposition = Proposition { name: same.unwrap_or(new.name), ..new };
    known.push(proposition.clone());
    Some(proposition)
}

fn proposal(log: &Log, response: &Response, known: &mut Vec<Proposition>) -> Option<Proposal> {
    let kinds = Vec::from_iter([response.trigger].into_iter().chain(members(response.answers)));
    let propositions =
        kinds.iter().map(|kind| proposition(log, *kind, known)).collect::<Option<Vec<_>>>()?;
    let names = Vec::from_iter(propositions.iter().map(|it| it.name.as_str()));
    let Response { waits, unanswered, early, .. } = response;
    let slowest = percentile(waits, 100);
    let cases = response.answered() + unanswered.len();
    let mut evidence = vec![format!(
        "{} of {} were answered: half within {}, and the slowest after {slowest}.",
        grouped(response.answered() as u64),
        counted(cases as u64, "wait"),
        response.median(),
    )];
    let skew = early.iter().max().filter(|_| early.len() > 1).map(|gap| {
        evidence.push(format!(
            "{} came up to {gap} early, hence `skew`.",
            counted(early.len() as u64, "answer")
        ));
        Span((gap.0 * 2 / 10 + 1) * 10)
    });
    let slow = percentile(waits, 99).max(response.slowest_part);
    Some(Proposal {
        name: format!("{}_then_{}", names[0], names[1]),
        description: format!("Each `{}` is followed by `{}`.", names[0], names[1..].join("` or `")),
        evidence,
        propositions: propositions.iter().map(|it| vec![it.clone()]).collect(),
        rule: Rule::Response {
            min: rounded_up(slow + Span(slow.0 / 8)),
            within: rounded_up((slowest.min(slow * 5) * 20).max(Span::MINUTE * 5)),
        },
        kinds,
        cases,
        skew,
    })
}

/// That an entity has only the usual kinds of record.
pub fn usual_kinds(log: &Log) -> Option<Proposal> {
    const LEAST_ENTITIES: usize = 50;
    const MOST_USUAL: usize = 40;
    let entities = log.steps_of.len();
    let kinds = Vec::from_iter((0..log.kinds.len()).filter(|kind| log.is_usual(*kind)));
    if !log.traces.grouping.has_templates
        || entities < LEAST_ENTITIES
        || !(3..=MOST_USUAL).contains(&kinds.len())
    {
        return None;
    }
    let mut conditions = Vec::<Proposition>::new();
    for kind in &kinds {
        if !conditions.iter().any(|it| it.holds[*kind]) {
            conditions.push(Proposition { name: "usual".into(), ..log.proposition(*kind, &[])? });
        }
    }
    let key = super::templates::name_words(log.traces.key.last()?.fields.first()?).pop();
    Some(Proposal {
        name: format!("{}_has_usual_messages", key.as_deref().unwrap_or("entity")),
        description: "An entity logs only the messages that many others do.".into(),
        evidence: vec![
            format!(
                "Each of these is in at least 2% of the {}.",
                counted(entities as u64, "entity")
            ),
            "Any new message trips it, so it sends no alerts.".into(),
        ],
        propositions: vec![conditions],
        rule: Rule::Usual,
        kinds,
        cases: entities,
        skew: None,
    })
}
