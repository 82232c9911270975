//! One monitor's deadlines: a learner for each wait, and for each wait of each `by` group.

use std::collections::BTreeSet;

use compact_str::CompactString;
use hashbrown::HashMap;

use crate::{
    monitor::{
        deadline::{Evidence, Learn, Learner},
        timed::WaitId,
    },
    rules::DeadlineRule,
    time::{EventTime, Span},
};

/// When there is no room for more groups, those that have been silent for this long, and for ten
/// of their deadlines, give up theirs.
const GROUP_SILENCE: Span = Span(7 * Span::DAY.0);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroupId(pub u32);

impl GroupId {
    /// The monitor as a whole, which learns from every sample.
    pub const ALL: Self = Self(0);
    /// Leaves room for a wait in the same `u32`.
    const LIMIT: u32 = u32::MAX / WaitId::CAPACITY as u32;
}

/// A deadline in force, and what it rests on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deadline {
    pub span: Span,
    pub samples: u64,
    pub basis: DeadlineBasis,
}

/// Where a deadline comes from: the samples of the monitor or the group, or a limit in the rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DeadlineBasis {
    Monitor,
    Group,
    Min,
    Max,
}

/// A wait that opened, or with `waited`, one that was fulfilled.
pub struct WaitUpdate {
    pub group: GroupId,
    pub wait: WaitId,
    pub since: EventTime,
    pub waited: Option<Span>,
}

impl WaitUpdate {
    pub fn add_to(&self, evidence: &mut Evidence) {
        match self.waited {
            Some(waited) => evidence.fulfilled(self.since, waited),
            None => evidence.opened(self.since),
        }
    }
}

/// The learners of one `by` group, or of the monitor as a whole.
#[derive(Debug)]
pub struct Group {
    pub name: CompactString,
    pub last_active: EventTime,
    pub waits: Vec<WaitLearner>,
}

#[derive(Debug)]
pub struct WaitLearner {
    pub learner: Learner,
    /// Since the last refresh.
    pub evidence: Evidence,
}

impl Group {
    fn wake_at(&self) -> Option<EventTime> {
        self.waits.iter().filter_map(|it| it.learner.wake_at()).min()
    }
}

/// What must be remembered of a monitor's groups besides the groups themselves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GroupRegistry {
    /// Ids are not reused, since open waits may still name a retired group.
    pub last_id: GroupId,
    /// When silent groups were last looked for.
    pub last_sweep: Option<EventTime>,
    pub first_refresh: Option<EventTime>,
}

pub struct Deadlines {
    rule: DeadlineRule,
    waits: usize,
    groups: HashMap<GroupId, Group>,
    /// The monitor's own deadlines, by wait: nearly every step asks for one.
    own_spans: Vec<Option<Span>>,
    ids: HashMap<CompactString, GroupId>,
    pub registry: GroupRegistry,
    /// The groups with evidence, and those that want a refresh without any.
    active: BTreeSet<GroupId>,
    wakes: BTreeSet<(EventTime, GroupId)>,
    /// `None` if nothing is stored.
    pub unsaved: Option<BTreeSet<GroupId>>,
    /// Records whose group found no room.
    pub refused: u64,
}

impl Deadlines {
    pub fn new(rule: DeadlineRule, waits: usize, is_stored: bool) -> Self {
        let mut deadlines = Self {
            rule,
            waits,
            groups: HashMap::new(),
            own_spans: Vec::new(),
            ids: HashMap::new(),
            registry: GroupRegistry::default(),
            active: BTreeSet::new(),
            wakes: BTreeSet::new(),
            unsaved: is_stored.then(BTreeSet::new),
            refused: 0,
        };
        deadlines.add(GroupId::ALL, CompactString::default(), EventTime::MIN);
        deadlines
    }

    pub fn learns(&self) -> bool {
        self.waits > 0 && self.rule.learn != Learn::Never
    }

    pub fn get(&self, group: GroupId, wait: WaitId) -> Option<Deadline> {
        let (span, basis, learner) = self.in_force(group, wait)?;
        Some(Deadline { span, samples: learner.samples(), basis })
    }

    /// As `get`, without the cost of counting the samples.
    #[inline]
    pub fn span(&self, group: GroupId, wait: WaitId) -> Option<Span> {
        if group == GroupId::ALL {
            self.own_spans[wait.index()]
        } else {
            Some(self.in_force(group, wait)?.0)
        }
    }

    fn put(&mut self, id: GroupId, group: Group) {
        self.wakes.extend(group.wake_at().map(|time| (time, id)));
        self.groups.insert(id, group);
        if id == GroupId::ALL {
            self.own_spans =
                Vec::from_iter(self.of_monitor().iter().map(|it| Some(it.as_ref()?.span)));
        }
    }

    /// A group that has no deadline of its own borrows the monitor's.
    fn in_force(&self, group: GroupId, wait: WaitId) -> Option<(Span, DeadlineBasis, &Learner)> {
        let learned = |id, basis| {
            let learner = &self.groups.get(&id)?.waits[wait.index()].learner;
            Some((learner.deadline()?, basis, learner))
        };
        let own = if group == GroupId::ALL { None } else { learned(group, DeadlineBasis::Group) };
        let (span, basis, learner) =
            own.or_else(|| learned(GroupId::ALL, DeadlineBasis::Monitor))?;
        Some(match self.rule.max {
            Some(max) if span > max => (max, DeadlineBasis::Max, learner),
            _ if span < self.rule.min => (self.rule.min, DeadlineBasis::Min, learner),
            _ => (span, basis, learner),
        })
    }

    pub fn of_monitor(&self) -> Vec<Option<Deadline>> {
        (0..self.waits as u8).map(|wait| self.get(GroupId::ALL, WaitId(wait))).collect()
    }

    pub fn group(&self, id: GroupId) -> Option<&Group> {
        self.groups.get(&id)
    }

    pub fn group_name(&self, id: GroupId) -> Option<&CompactString> {
        self.groups.get(&id).filter(|_| id != GroupId::ALL).map(|group| &group.name)
    }

    pub fn group_count(&self) -> usize {
        self.ids.len()
    }

    /// The group of this name, which is added if there is room.
    pub fn admit(&mut self, name: &CompactString, now: EventTime) -> GroupId {
        if let Some(id) = self.ids.get(name) {
            return *id;
        }
        if self.ids.len() >= self.rule.max_groups || self.registry.last_id.0 == GroupId::LIMIT {
            self.refused += 1;
            return GroupId::ALL;
        }
        self.registry.last_id.0 += 1;
        self.add(self.registry.last_id, name.clone(), now);
        self.registry.last_id
    }

    fn add(&mut self, id: GroupId, name: CompactString, now: EventTime) {
        let fresh = |_| WaitLearner {
            learner: Learner::new(self.rule.learn, self.rule.refresh),
            evidence: Evidence::default(),
        };
        self.restore(
            id,
            Group { name, last_active: now, waits: (0..self.waits).map(fresh).collect() },
        );
        self.mark_unsaved(id);
    }

    /// False if the group is not one of this monitor's.
    pub fn restore(&mut self, id: GroupId, group: Group) -> bool {
        if group.waits.len() != self.waits {
            return false;
        }
        if id != GroupId::ALL {
            self.ids.insert(group.name.clone(), id);
        }
        if group.waits.iter().any(|it| !it.evidence.is_empty()) {
            self.active.insert(id);
        }
        self.put(id, group);
        true
    }

    /// Adds to the evidence that the next refresh learns from. The order makes no difference.
    pub fn learn(&mut self, updates: &[WaitUpdate]) {
        if !self.learns() {
            return;
        }
        for run in updates.chunk_by(|a, b| a.group == b.group) {
            self.add_evidence(run[0].group, |waits| {
                run.iter()
                    .for_each(|update| update.add_to(&mut waits[update.wait.index()].evidence));
            });
        }
    }

    /// Adds evidence from another shard, for the group of this name or the monitor as a whole.
    pub fn merge_evidence(
        &mut self,
        group: Option<&CompactString>,
        wait: WaitId,
        evidence: &Evidence,
        now: EventTime,
    ) {
        if self.learns() && wait.index() < self.waits {
            let group = group.map_or(GroupId::ALL, |name| self.admit(name, now));
            self.add_evidence(group, |waits| waits[wait.index()].evidence.merge(evidence));
        }
    }

    /// Calls `add` with the learners of the group, and with those of the monitor as a whole.
    fn add_evidence(&mut self, group: GroupId, add: impl Fn(&mut [WaitLearner])) {
        for id in Some(group).filter(|id| *id != GroupId::ALL).into_iter().chain([GroupId::ALL]) {
            let Some(group) = self.groups.get_mut(&id) else { continue };
            add(&mut group.waits);
            self.active.insert(id);
            self.mark_unsaved(id);
        }
    }

    /// The first multiple of `refresh` after `now` at which a refresh can make a difference.
    pub fn next_refresh(&self, now: EventTime) -> EventTime {
        let wanted = match self.wakes.first() {
            _ if !self.active.is_empty() => now,
            Some((wake, _)) => now.max(*wake - Span::MILLISECOND),
            None => return EventTime::MAX,
        };
        wanted.next_multiple(self.rule.refresh)
    }

    /// Learns the deadlines anew from the evidence since the last refresh, and returns those that appeared or shrank, and whether they
    /// appeared. Timers that were set by a deadline which has since grown just fire in vain.
    pub fn refresh(&mut self, now: EventTime) -> Vec<(GroupId, WaitId, bool)> {
        let mut due = std::mem::take(&mut self.active);
        due.extend(self.wakes.range(..=(now, GroupId(u32::MAX))).map(|(_, id)| *id));
        if due.is_empty() {
            return Vec::new();
        }
        self.registry.first_refresh.get_or_insert(now);
        let retired = self.silent_groups(now, &due);
        let waits = 0..self.waits as u8;
        let every_wait = |&id: &GroupId| waits.clone().map(move |wait| (id, WaitId(wait)));
        let before: Vec<_> = due
            .iter()
            .chain(&retired)
            .flat_map(every_wait)
            .map(|(id, wait)| (id, wait, self.span(id, wait)))
            .collect();
        for &id in due.iter().chain(&retired) {
            self.mark_unsaved(id);
            let Some(mut group) = self.groups.remove(&id) else { continue };
            group.wake_at().map(|time| self.wakes.remove(&(time, id)));
            if !due.contains(&id) {
                self.ids.remove(&group.name);
                continue;
            }
            for WaitLearner { learner, evidence } in &mut group.waits {
                if !evidence.is_empty() || learner.wake_at().is_some_and(|time| time <= now) {
                    learner.refresh(now, &std::mem::take(evidence));
                }
            }
            group.last_active = now;
            self.put(id, group);
        }
        let is_nearer = |&(id, wait, before): &(GroupId, WaitId, Option<Span>)| {
            self.span(id, wait).is_some_and(|after| before.is_none_or(|before| after < before))
        };
        before
            .into_iter()
            .filter(is_nearer)
            .map(|(id, wait, before)| (id, wait, before.is_none()))
            .collect()
    }

    fn silent_groups(&mut self, now: EventTime, active: &BTreeSet<GroupId>) -> Vec<GroupId> {
        if self.ids.len() < self.rule.max_groups
            || self.registry.last_sweep > Some(now - Span::HOUR)
        {
            return Vec::new();
        }
        self.registry.last_sweep = Some(now);
        let is_silent = |id: &GroupId| {
            let group = &self.groups[id];
            let longest = group.waits.iter().filter_map(|it| it.learner.deadline()).max();
            let patience = GROUP_SILENCE.max(longest.unwrap_or_default() * 10);
            !active.contains(id) && now - group.last_active > patience
        };
        self.ids.values().copied().filter(is_silent).collect()
    }

    fn mark_unsaved(&mut self, id: GroupId) {
        if let Some(unsaved) = &mut self.unsaved {
            unsaved.insert(id);
        }
    }
}
