//! The definition, evaluated at every position of a whole trace.

use super::{
    counts::{Count, Counts, Prediction, presume},
    graph::{Edge, FormulaGraph, Operator},
};
use crate::{
    ltl::{Formula, Letter},
    monitor::Verdict,
};

/// The counts and verdicts of one formula at positions 1 to n + 1. Later positions repeat the last.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub counts: Vec<Counts>,
    pub verdicts: Vec<Verdict>,
}

/// The counts of `F a` or `a U b` put off beyond the end of the trace for ever.
const POSTPONED: Counts = Counts(Count::Impossible, Count::Infinite);

impl Row {
    pub fn new(formula: &Formula, names: &[String], trace: &[Letter]) -> Self {
        let mut graph = FormulaGraph::default();
        let root = graph.add(formula, names);
        let mut table = ReferenceTable { trace, rows: Vec::new() };
        for node in graph.nodes() {
            let counts = table.counts_of(node);
            let verdicts = table.verdicts_of(node, &counts);
            table.rows.push(Self { counts, verdicts });
        }
        let (counts, verdicts) =
            (0..=trace.len()).map(|i| (table.counts(root, i), table.verdict(root, i))).unzip();
        Self { counts, verdicts }
    }
}

struct ReferenceTable<'a> {
    trace: &'a [Letter],
    rows: Vec<Row>,
}

impl ReferenceTable<'_> {
    fn counts(&self, edge: Edge, i: usize) -> Counts {
        edge.orient(self.rows[edge.node].counts[i.min(self.trace.len())])
    }

    fn verdict(&self, edge: Edge, i: usize) -> Verdict {
        edge.orient(self.rows[edge.node].verdicts[i.min(self.trace.len())])
    }

    fn counts_of(&self, node: Operator) -> Vec<Counts> {
        let mut row = vec![POSTPONED; self.trace.len() + 1];
        for i in (0..row.len()).rev() {
            let later = row.get(i + 1).map_or(POSTPONED, |counts| counts.plus(1));
            row[i] = match node {
                Operator::Atom(atom) => match self.trace.get(i) {
                    Some(letter) => Counts::decided(atom.is_none_or(|p| letter.intersects(p)), 0),
                    None => Counts(Count::Steps(0), Count::Steps(0)),
                },
                Operator::Or(a, b) => self.counts(a, i).or(self.counts(b, i)),
                Operator::Next(steps, a) => {
                    self.counts(a, i + usize::from(steps)).plus(steps.into())
                }
                Operator::Eventually(a) => self.counts(a, i).or(later),
                Operator::Until(a, b) => self.counts(b, i).or(self.counts(a, i).and(later)),
            };
        }
        row
    }

    fn verdicts_of(&self, node: Operator, counts: &[Counts]) -> Vec<Verdict> {
        let end = self.trace.len();
        let own = before_unrolling(counts.iter().copied());
        // `U` unrolls to `X` of itself, which has witnesses of its own.
        let of_next = before_unrolling(counts[1..].iter().map(|counts| counts.plus(1)));
        let mut row = vec![Verdict::Inconclusive; end + 1];
        for i in (0..=end).rev() {
            row[i] = own[i].unwrap_or_else(|| match node {
                Operator::Atom(_) => Verdict::Inconclusive,
                Operator::Or(a, b) => self.verdict(a, i).max(self.verdict(b, i)),
                Operator::Next(steps, a) => self.verdict(a, i + usize::from(steps)),
                Operator::Eventually(b) | Operator::Until(_, b) if i == end => self.verdict(b, i),
                Operator::Eventually(a) => self.verdict(a, i).max(row[i + 1]),
                Operator::Until(a, b) => {
                    let later = of_next[i].unwrap_or(row[i + 1]);
                    self.verdict(b, i).max(self.verdict(a, i).min(later))
                }
            });
        }
        row
    }
}

/// The verdict at each position where the counts or the predictions give one.
fn before_unrolling(row: impl Iterator<Item = Counts>) -> Vec<Option<Verdict>> {
    let predict = |count, longest: Option<Count>| match (count, longest) {
        (Count::Infinite, _) | (_, None) => Prediction::Unknown,
        (_, Some(longest)) if count <= longest => Prediction::Yes,
        _ => Prediction::No,
    };
    let mut longest_for = None;
    let mut longest_against = None;
    row.map(|counts| match counts {
        Counts(steps, Count::Impossible) => {
            longest_for = longest_for.max(Some(steps));
            Some(Verdict::True)
        }
        Counts(Count::Impossible, steps) => {
            longest_against = longest_against.max(Some(steps));
            Some(Verdict::False)
        }
        Counts(s, f) => presume(predict(s, longest_for), predict(f, longest_against)),
    })
    .collect()
}
