//! The open waits that share a deadline, oldest first: a sorted set that is fast for insertion near
//! its end.

use std::collections::{BTreeSet, VecDeque};

use super::slot::Slot;
use crate::time::EventTime;

/// The most cells that an insertion may shift.
const MAX_SHIFT: usize = 64;

/// When the wait opened, and whose it is.
pub(super) type Member = (EventTime, Slot);

#[derive(Clone, Copy)]
struct Cell {
    since: EventTime,
    slot: Slot,
    is_vacant: bool,
}

impl Cell {
    fn member(&self) -> Member {
        (self.since, self.slot)
    }
}

/// By slot, about where its entity was last put in some queue, counting the cells that have left the
/// front. It spares a search, and is never relied on.
#[derive(Default)]
pub(super) struct Places(Vec<u32>);

impl Places {
    fn set(&mut self, slot: Slot, place: u32) {
        let index = slot.0 as usize;
        if index >= self.0.len() {
            self.0.resize(index + 1, 0);
        }
        self.0[index] = place;
    }
}

#[derive(Default)]
pub(super) struct WaitQueue {
    /// Sorted. The first and the last are never vacant, nor are most of them.
    cells: VecDeque<Cell>,
    vacant: usize,
    /// How many cells have left the front. It wraps round.
    left: u32,
    /// Members that belong too far from the end to be inserted in `cells`.
    stragglers: BTreeSet<Member>,
}

impl WaitQueue {
    pub fn is_empty(&self) -> bool {
        self.cells.is_empty() && self.stragglers.is_empty()
    }

    pub fn insert(&mut self, member @ (since, slot): Member, places: &mut Places) {
        if !self.stragglers.is_empty() && self.stragglers.contains(&member) {
            return;
        }
        let from_end = self.cells.iter().rev().take(MAX_SHIFT).position(|it| it.member() < member);
        let index = from_end.map_or_else(|| self.index_for(member), |it| self.cells.len() - it);
        places.set(slot, self.left.wrapping_add(index as u32));
        let is_near_end = self.cells.len() - index <= MAX_SHIFT;
        match self.cells.get_mut(index) {
            Some(cell) if cell.member() == member => {
                self.vacant -= usize::from(std::mem::take(&mut cell.is_vacant));
            }
            _ if is_near_end => self.cells.insert(index, Cell { since, slot, is_vacant: false }),
            _ => _ = self.stragglers.insert(member),
        }
    }

    pub fn remove(&mut self, member: Member, places: &mut Places) {
        let index = self.index_near(member, places).unwrap_or_else(|| self.index_for(member));
        match self.cells.get_mut(index) {
            Some(cell) if cell.member() == member && !cell.is_vacant => cell.is_vacant = true,
            _ => {
                self.stragglers.remove(&member);
                return;
            }
        }
        self.vacant += 1;
        while self.cells.front().is_some_and(|it| it.is_vacant) {
            self.cells.pop_front();
            self.left = self.left.wrapping_add(1);
            self.vacant -= 1;
        }
        while self.cells.back().is_some_and(|it| it.is_vacant) {
            self.cells.pop_back();
            self.vacant -= 1;
        }
        if self.vacant > self.cells.len() / 2 {
            self.cells.retain(|it| !it.is_vacant);
            self.cells.shrink_to(4 * self.cells.len());
            self.vacant = 0;
            for (index, cell) in (0..).zip(&self.cells) {
                places.set(cell.slot, self.left.wrapping_add(index));
            }
        }
    }

    /// Members of the same time that came later may have shifted it a little.
    fn index_near(&self, member: Member, places: &Places) -> Option<usize> {
        let start = places.0.get(member.1.0 as usize)?.wrapping_sub(self.left) as usize;
        let mut nearby = start..self.cells.len().min(start.saturating_add(MAX_SHIFT / 4));
        nearby.find(|index| self.cells[*index].member() == member)
    }

    fn index_for(&self, (since, slot): Member) -> usize {
        // One wide comparison has no branch to mispredict.
        let rank = |since: EventTime, slot: Slot| i128::from(since.0) << 32 | i128::from(slot.0);
        self.cells.partition_point(|it| rank(it.since, it.slot) < rank(since, slot))
    }

    pub fn first(&self) -> Option<Member> {
        let straggler = self.stragglers.first().copied();
        self.cells.front().map(Cell::member).into_iter().chain(straggler).min()
    }

    /// The last member whose entity is wanted.
    pub fn last(&self, is_wanted: impl Fn(Slot) -> bool) -> Option<Member> {
        let is_wanted = |member: &Member| is_wanted(member.1);
        self.in_cells().rfind(is_wanted).max(self.stragglers.iter().copied().rfind(is_wanted))
    }

    /// In no order.
    pub fn members(&self) -> impl Iterator<Item = Member> {
        self.in_cells().chain(self.stragglers.iter().copied())
    }

    fn in_cells(&self) -> impl DoubleEndedIterator<Item = Member> {
        self.cells.iter().filter(|it| !it.is_vacant).map(Cell::member)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_queue_agrees_with_a_sorted_set() {
        for seed in 0..8 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut queue = WaitQueue::default();
            let places = &mut Places::default();
            let mut set = BTreeSet::new();
            let mut seen = Vec::new();
            let mut had_stragglers = false;
            for step in 0..4000 {
                let back = if random.u8(..8) == 0 { random.i64(..=step).max(0) } else { 0 };
                let fresh = (EventTime((step - back) / 4), Slot(random.u32(..8)));
                // WaitQueues first grow, and then drain.
                let joins = random.u8(..4) < if step < 1500 { 3 } else { 1 };
                seen.extend((joins && random.bool() || seen.is_empty()).then_some(fresh));
                let any = seen[random.usize(..seen.len())];
                if joins {
                    let member = if random.u8(..4) == 0 { any } else { seen[seen.len() - 1] };
                    queue.insert(member, places);
                    set.insert(member);
                } else {
                    queue.remove(any, places);
                    set.remove(&any);
                }
                had_stragglers |= !queue.stragglers.is_empty();
                let last = set.iter().copied().rfind(|it| it.1 != fresh.1);
                assert_eq!(queue.last(|slot| slot != fresh.1), last);
                assert_eq!(
                    (queue.first(), queue.is_empty()),
                    (set.first().copied(), set.is_empty())
                );
                if step % 100 == 0 {
                    let mut members = Vec::from_iter(queue.members());
                    members.sort();
                    assert!(members.iter().eq(&set));
                }
            }
            assert!(had_stragglers);
        }
    }
}
