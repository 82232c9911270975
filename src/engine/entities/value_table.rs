//! The values of a table's entities. They are kept beside the entities, so that a monitor with none
//! pays nothing.

use std::{ops::Range, sync::Arc};

use super::{
    entity::{Entity, Trace},
    slot::Slot,
};
use crate::{
    engine::output::Change,
    ltl::{Letter, is_comparison},
    monitor::values::{Reading, ValueSet, ValueState, ValueStep},
    order::Step,
    rules::Monitor,
};

pub(super) struct ValueTable {
    /// A row for each slot, with a state for each value.
    states: Vec<ValueState>,
    /// The values at the latest step.
    pub readings: Vec<Reading>,
    /// False if the formulas have only bare counts, of which a wait's trigger already tells all.
    quotes_openings: bool,
}

impl ValueTable {
    /// `None` if there are no values.
    pub fn new(monitor: &Monitor) -> Option<Self> {
        let readings = vec![Reading::Missing; monitor.values.rules.len()];
        let quotes_openings = monitor.propositions.iter().any(|name| is_comparison(name));
        (!readings.is_empty()).then(|| Self { states: Vec::new(), readings, quotes_openings })
    }

    fn place_of(&self, slot: Slot) -> Range<usize> {
        let start = slot.0 as usize * self.readings.len();
        start..start + self.readings.len()
    }

    pub fn row(&self, slot: Slot) -> &[ValueState] {
        &self.states[self.place_of(slot)]
    }

    /// Empties the slot's row, and makes it first if need be.
    pub fn reset(&mut self, slot: Slot) -> &mut [ValueState] {
        let place = self.place_of(slot);
        self.states.resize(self.states.len().max(place.end), ValueState::EMPTY);
        let row = &mut self.states[place];
        row.fill(ValueState::EMPTY);
        row
    }

    /// Applies the step to the slot's values, and returns the comparisons that hold.
    #[inline]
    pub fn step(&mut self, values: &ValueSet, slot: Slot, step: &Step) -> Letter {
        let step = ValueStep {
            now: step.time,
            own_time: step.own_time(),
            letter: step.observation.letter,
            texts: step.observation.details.as_ref().map_or(&[], |details| &details.texts),
        };
        let place = self.place_of(slot);
        values.step(&mut self.states[place], &step, &mut self.readings)
    }

    /// Gives the values at the step to the changes that it caused, and to the waits that it opened.
    #[inline]
    pub fn quote(&self, step: &Step, changes: &mut [Change], entity: &mut Entity) {
        let readings = || Some(Arc::from(&self.readings[..]));
        changes.iter_mut().for_each(|change| change.details.values = readings());
        if self.quotes_openings
            && let Trace::Timed(trace) = &mut entity.trace
            && let Some(opening) = trace.openings.last_mut().filter(|it| it.since == step.time)
        {
            let values = &mut opening.extras.get_or_insert_default().values;
            *values = values.take().or_else(readings);
        }
    }
}
