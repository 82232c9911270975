//! The waits of one queue: a sorted set that is quick when members join near its end.

use std::collections::{BTreeSet, VecDeque};

use super::store::Slot;
use crate::time::EventTime;

/// How many members a newcomer may push back, to stand in its place.
const MAX_SHIFT: usize = 64;

/// When the wait opened, and whose it is.
pub(super) type Member = (EventTime, Slot);

#[derive(Clone, Copy)]
struct Place {
    since: EventTime,
    slot: Slot,
    is_vacant: bool,
}

impl Place {
    fn member(&self) -> Member {
        (self.since, self.slot)
    }
}

#[derive(Default)]
pub(super) struct Line {
    /// Sorted. The first and the last are never vacant, nor are most of them.
    places: VecDeque<Place>,
    vacant: usize,
    /// Those that belong far from the end, and found no place of their own there.
    stragglers: BTreeSet<Member>,
}

impl Line {
    pub fn is_empty(&self) -> bool {
        self.places.is_empty() && self.stragglers.is_empty()
    }

    pub fn insert(&mut self, member @ (since, slot): Member) {
        if !self.stragglers.is_empty() && self.stragglers.contains(&member) {
            return;
        }
        let from_end = self.places.iter().rev().take(MAX_SHIFT).position(|it| it.member() < member);
        let index = from_end.map_or_else(|| self.index_for(member), |it| self.places.len() - it);
        let is_near_end = self.places.len() - index <= MAX_SHIFT;
        match self.places.get_mut(index) {
            Some(place) if place.member() == member => {
                self.vacant -= usize::from(std::mem::take(&mut place.is_vacant));
            }
            _ if is_near_end => self.places.insert(index, Place { since, slot, is_vacant: false }),
            _ => _ = self.stragglers.insert(member),
        }
    }

    pub fn remove(&mut self, member: Member) {
        let index = self.index_for(member);
        match self.places.get_mut(index) {
            Some(place) if place.member() == member && !place.is_vacant => place.is_vacant = true,
            _ => {
                self.stragglers.remove(&member);
                return;
            }
        }
        self.vacant += 1;
        while self.places.front().is_some_and(|it| it.is_vacant) {
            self.places.pop_front();
            self.vacant -= 1;
        }
        while self.places.back().is_some_and(|it| it.is_vacant) {
            self.places.pop_back();
            self.vacant -= 1;
        }
        if self.vacant > self.places.len() / 2 {
            self.places.retain(|it| !it.is_vacant);
            self.places.shrink_to(4 * self.places.len());
            self.vacant = 0;
        }
    }

    fn index_for(&self, (since, slot): Member) -> usize {
        // One wide comparison has no branch to mispredict.
        let rank = |since: EventTime, slot: Slot| i128::from(since.0) << 32 | i128::from(slot.0);
        self.places.partition_point(|it| rank(it.since, it.slot) < rank(since, slot))
    }

    pub fn first(&self) -> Option<Member> {
        let straggler = self.stragglers.first().copied();
        self.places.front().map(Place::member).into_iter().chain(straggler).min()
    }

    /// The last member that is not this entity's.
    pub fn last_but(&self, slot: Option<Slot>) -> Option<Member> {
        let is_other = |member: &Member| Some(member.1) != slot;
        self.placed().rfind(is_other).max(self.stragglers.iter().copied().rfind(is_other))
    }

    /// In no order.
    pub fn members(&self) -> impl Iterator<Item = Member> {
        self.placed().chain(self.stragglers.iter().copied())
    }

    fn placed(&self) -> impl DoubleEndedIterator<Item = Member> {
        self.places.iter().filter(|it| !it.is_vacant).map(Place::member)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_agrees_with_a_sorted_set() {
        for seed in 0..8 {
            let mut random = fastrand::Rng::with_seed(seed);
            let (mut line, mut set) = (Line::default(), BTreeSet::new());
            let (mut seen, mut had_stragglers) = (Vec::new(), false);
            for step in 0..4000 {
                let back = if random.u8(..8) == 0 { random.i64(..=step).max(0) } else { 0 };
                let fresh = (EventTime((step - back) / 4), Slot(random.u32(..8)));
                // Lines first grow, and then drain.
                let joins = random.u8(..4) < if step < 1500 { 3 } else { 1 };
                seen.extend((joins && random.bool() || seen.is_empty()).then_some(fresh));
                let any = seen[random.usize(..seen.len())];
                if joins {
                    let member = if random.u8(..4) == 0 { any } else { seen[seen.len() - 1] };
                    line.insert(member);
                    set.insert(member);
                } else {
                    line.remove(any);
                    set.remove(&any);
                }
                had_stragglers |= !line.stragglers.is_empty();
                let last = set.iter().copied().rfind(|it| it.1 != fresh.1);
                assert_eq!(line.last_but(Some(fresh.1)), last);
                assert_eq!((line.first(), line.is_empty()), (set.first().copied(), set.is_empty()));
                if step % 100 == 0 {
                    let mut members = Vec::from_iter(line.members());
                    members.sort();
                    assert!(members.iter().eq(&set));
                }
            }
            assert!(had_stragglers);
        }
    }
}
