//! The incremental monitor, and its cap.

use super::{
    cache::{CachedStep, MAX_BODY, StepCache, is_length_independent},
    counts::{Count, Counts},
    horizon::Horizon,
    plan::CountingPlan,
    prune::{Need, Pruner},
    state::{CountingState, Mode, decode, encode, mode_of},
    summary::TraceSummary,
};
use crate::{
    ltl::{Formula, Letter},
    monitor::Verdict,
};

/// The most open cells (a subformula at a position) that an entity keeps after pruning.
pub const CAP: usize = 4000;
/// Up to this size a summary is pruned at every step, so that equal states recur.
const SMALL: usize = 48;
/// A larger one is pruned when it has doubled or grown by this, so that pruning costs little a step.
const MAX_GROWTH: usize = 1000;
/// No state is larger: at most 25 bytes a cell, for `CAP + MAX_GROWTH` cells and one for each node.
const MAX_BYTES: usize = 200_000;

/// What is known of the formula at the first position of an entity's trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Judgement {
    pub verdict: Verdict,
    pub counts: Counts,
    /// The verdict is `inconclusive` because the entity outgrew the cap.
    pub capped: bool,
}

impl Judgement {
    fn new(body: &[u8], steps: u64, horizon: Horizon, verdict: Verdict) -> Self {
        let age = steps.saturating_sub(1);
        let capped = |counts| Self { verdict: Verdict::Inconclusive, counts, capped: true };
        match mode_of(body) {
            Some(Mode::Open { capped: false, .. }) => {
                Self { verdict, counts: horizon.counts(age), capped: false }
            }
            Some(Mode::Open { capped: true, .. }) => capped(horizon.counts(age)),
            Some(Mode::Decided { holds }) => {
                Self { verdict: holds.into(), counts: Counts::decided(holds, age), capped: false }
            }
            Some(Mode::Lost) | None => capped(Counts(Count::Infinite, Count::Infinite)),
        }
    }
}

/// Steps the entities of one monitor. It holds scratch space and a cache, which no result depends on.
pub struct Counter {
    plan: CountingPlan,
    fresh: CountingState,
    summary: TraceSummary,
    pruner: Pruner,
    body: Vec<u8>,
    pub(super) cache: StepCache,
    pub(super) cap: usize,
}

impl Counter {
    /// `names` gives the bits of the letters.
    pub fn new(formula: &Formula, names: &[String]) -> Self {
        let plan = CountingPlan::new(formula, names);
        let summary = TraceSummary::new(&plan);
        let mut body = Vec::new();
        let mut fresh = CountingState::default();
        encode(Mode::Open { capped: false, prune_at: 0 }, &plan, &summary, &mut body);
        fresh.set(0, &body);
        Self {
            plan,
            fresh,
            summary,
            pruner: Pruner::default(),
            body,
            cache: StepCache::default(),
            cap: CAP,
        }
    }

    /// The state before the first step.
    pub fn start(&self) -> CountingState {
        self.fresh.clone()
    }

    /// Once the verdict is decided, further steps repeat it.
    pub fn step(&mut self, state: &mut CountingState, letter: Letter) -> Judgement {
        let letter = Letter(letter.0 & self.plan.alphabet.0);
        let (before, body) = state.split().unwrap_or_default();
        let steps = before + 1;
        if let Some(known) = self.cache.get(body, letter, steps) {
            state.set(steps, &known.body);
            return Judgement::new(&known.body, steps, known.horizon, known.verdict);
        }
        let Some(Mode::Open { capped, prune_at }) =
            decode(before, body, &self.plan, &mut self.summary)
        else {
            return Judgement::new(body, before, Horizon::UNREAD, Verdict::Inconclusive);
        };
        let (horizon, verdict) = self.summary.step(&self.plan, letter);
        let last = if is_length_independent(&self.plan, &self.summary) { u64::MAX } else { steps };
        let size = self.summary.size() as u64;
        let most = (self.cap + MAX_GROWTH) as u64;
        let mode = match horizon.decision() {
            Some(holds) => Mode::Decided { holds },
            None if size >= prune_at.min(most) || size <= SMALL as u64 => self.prune(capped),
            None => Mode::Open { capped, prune_at },
        };
        encode(mode, &self.plan, &self.summary, &mut self.body);
        if self.body.len() <= MAX_BODY {
            let outcome =
                CachedStep { body: self.body[..].into(), horizon, verdict, steps: steps..=last };
            self.cache.insert(body, letter, outcome);
        }
        state.set(steps, &self.body);
        Judgement::new(&self.body, steps, horizon, verdict)
    }

    /// Prunes the summary. If it is still over the cap, presumed verdicts are given up, and only the
    /// counts are kept, which decide `true` and `false`.
    fn prune(&mut self, capped: bool) -> Mode {
        let wanted = if capped { Need::Counts } else { Need::Verdict };
        self.pruner.prune(&self.plan, &mut self.summary, wanted);
        match self.summary.size() {
            size if size <= self.cap => {
                let prune_at = if size <= SMALL { 0 } else { size + size.min(MAX_GROWTH) };
                Mode::Open { capped, prune_at: prune_at as u64 }
            }
            _ if capped => Mode::Lost,
            _ => self.prune(true),
        }
    }

    /// The state as at most 200 KB, which depend only on the formula and the trace.
    pub fn save(&self, state: &CountingState) -> Vec<u8> {
        state.bytes().to_vec()
    }

    /// `None` if the bytes are not a state of this formula.
    pub fn load(&mut self, bytes: &[u8]) -> Option<CountingState> {
        if bytes.len() > MAX_BYTES {
            return None;
        }
        let state = CountingState::unchecked(bytes);
        let (steps, body) = state.split()?;
        decode(steps, body, &self.plan, &mut self.summary)?;
        Some(state)
    }
}
