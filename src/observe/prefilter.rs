//! One pass over a text that rules out most of many regexes.

use regex_automata::{
    Input, MatchKind,
    hybrid::{
        LazyStateID,
        dfa::{Cache, DFA},
    },
    nfa::thompson::{self, WhichCaptures},
};
use regex_syntax::hir::{
    Class, ClassBytes, ClassBytesRange, ClassUnicode, Hir, HirKind, Look, Repetition,
};

const MAX_NFA_SIZE: usize = 16 << 20;
const CACHE_SIZE: usize = 4 << 20;

/// Reports every regex that matches a text. It may also report some that do not, so the caller must
/// confirm a match.
#[derive(Clone, Debug)]
pub struct RegexPrefilter {
    dfa: DFA,
    cache: Cache,
}

impl RegexPrefilter {
    /// `None` if the regexes are too large together.
    pub fn new<'a>(regexes: impl Iterator<Item = &'a str>) -> Option<Self> {
        let widened = regexes.map(|regex| Some(widen(&regex_syntax::parse(regex).ok()?)));
        let widened: Vec<_> = widened.collect::<Option<_>>()?;
        let config = thompson::Config::new()
            .utf8(false)
            .which_captures(WhichCaptures::None)
            .nfa_size_limit(Some(MAX_NFA_SIZE));
        let nfa = thompson::Compiler::new().configure(config).build_many_from_hir(&widened).ok()?;
        let config = DFA::config().match_kind(MatchKind::All).cache_capacity(CACHE_SIZE);
        let dfa = DFA::builder().configure(config).build_from_nfa(nfa).ok()?;
        Some(Self { cache: dfa.create_cache(), dfa })
    }

    /// Calls `found`, at least once, with the index of each regex that may match.
    pub fn scan(&mut self, text: &str, mut found: impl FnMut(usize)) {
        if self.try_scan(text, &mut found).is_none() {
            (0..self.dfa.pattern_len()).for_each(found);
        }
    }

    fn try_scan(&mut self, text: &str, found: &mut impl FnMut(usize)) -> Option<()> {
        let Self { dfa, cache } = self;
        let mut last = None;
        let mut report = |cache: &Cache, state: LazyStateID| {
            // A regex that ends in `\w+` stays in one state. Clearing the cache renames states.
            let this = (state, cache.clear_count());
            if last.replace(this) == Some(this) {
                return;
            }
            for index in 0..dfa.match_len(cache, state) {
                found(dfa.match_pattern(cache, state, index).as_usize());
            }
        };
        let mut state = dfa.start_state_forward(cache, &Input::new(text)).ok()?;
        for byte in text.bytes() {
            state = dfa.next_state(cache, state, byte).ok()?;
            if state.is_tagged() {
                if state.is_match() {
                    report(cache, state);
                } else if state.is_dead() {
                    return Some(());
                }
            }
        }
        state = dfa.next_eoi_state(cache, state).ok()?;
        if state.is_match() {
            report(cache, state);
        }
        Some(())
    }
}

/// A regex that matches all that `hir` does, without what makes an automaton large or makes it
/// give up: the detail of Unicode classes, and word boundaries.
fn widen(hir: &Hir) -> Hir {
    match hir.kind() {
        HirKind::Class(Class::Unicode(class)) => widen_class(class),
        HirKind::Look(Look::Start | Look::End) => hir.clone(),
        HirKind::Look(_) => Hir::empty(),
        HirKind::Repetition(repetition) => Hir::repetition(repetition.with(widen(&repetition.sub))),
        HirKind::Capture(capture) => widen(&capture.sub),
        HirKind::Concat(parts) => Hir::concat(parts.iter().map(widen).collect()),
        HirKind::Alternation(parts) => Hir::alternation(parts.iter().map(widen).collect()),
        HirKind::Empty | HirKind::Literal(_) | HirKind::Class(Class::Bytes(_)) => hir.clone(),
    }
}

/// The class's ASCII characters and, if it has any other, all others.
fn widen_class(class: &ClassUnicode) -> Hir {
    let bytes = |ranges: Vec<_>| Hir::class(Class::Bytes(ClassBytes::new(ranges)));
    let ascii = class
        .iter()
        .filter(|range| range.start().is_ascii())
        .map(|range| ClassBytesRange::new(range.start() as u8, range.end().min('\x7f') as u8));
    let ascii = bytes(ascii.collect());
    if class.is_ascii() {
        return ascii;
    }
    let lead = bytes(vec![ClassBytesRange::new(0xc0, 0xff)]);
    let sub = Box::new(bytes(vec![ClassBytesRange::new(0x80, 0xbf)]));
    let rest = Hir::repetition(Repetition { min: 1, max: None, greedy: true, sub });
    Hir::alternation(vec![ascii, Hir::concat(vec![lead, rest])])
}
