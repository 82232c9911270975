//! `presume eval`: the table of counts and verdicts for one trace.

use std::{
    io::{self, BufWriter, Write},
    process::ExitCode,
};

use anyhow::{Context, anyhow, ensure};
use indexmap::IndexSet;
use serde::Serialize;

use crate::{
    ltl::{self, Formula, LastNext, Letter, ThreeValued, TooLarge},
    monitor::{
        Verdict,
        counting::{Counts, Row},
    },
};

/// Longer tables are cut into blocks of positions.
const PAGE_WIDTH: usize = 100;
const LEGEND: &str = "\
(s,f): the steps it takes to witness that it holds, and that it fails; - is impossible.
T true, pT presumably true, ? inconclusive, pF presumably false, F false.";

#[derive(clap::Args)]
pub struct Args {
    /// Print one JSON object, for the whole formula only
    #[arg(long)]
    json: bool,
    /// For example 'G(r -> F g)'
    formula: String,
    /// Steps split by `;`, each listing the propositions that hold, split by `,`: 'r;;g,r'
    trace: String,
}

#[derive(Serialize)]
struct EvalReport {
    verdict: Verdict,
    counts: Vec<Counts>,
    verdicts: Vec<Verdict>,
    truncated_strong: bool,
    truncated_weak: bool,
    /// `None` past the size limit.
    ltl3: Option<Verdict>,
}

/// A formula and a trace of at least one step.
struct Evaluation {
    formula: Formula,
    names: Vec<String>,
    trace: Vec<Letter>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let evaluation = Evaluation::read(&args.formula, &args.trace)?;
    let report = evaluation.report();
    if report.ltl3.is_none() {
        super::terminal::tell(&format!("warning: no ltl3 verdict: {TooLarge}"));
    }
    let mut out = BufWriter::new(io::stdout().lock());
    let written = if args.json {
        writeln!(out, "{}", serde_json::to_string(&report)?)
    } else {
        evaluation.write_table(&mut out).and_then(|()| report.write_comparison(&mut out))
    };
    match written.and_then(|()| out.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(error).context("cannot write to standard output")
        }
        _ => Ok(ExitCode::SUCCESS),
    }
}

impl Evaluation {
    fn read(formula_text: &str, trace_text: &str) -> anyhow::Result<Self> {
        let formula =
            ltl::parse(formula_text).map_err(|error| anyhow!(error.pointing_at(formula_text)))?;
        let names: Vec<String> = formula.propositions().into_iter().map(String::from).collect();
        if let Some(comparison) = names.iter().find(|name| ltl::is_comparison(name)) {
            anyhow::bail!("`{comparison}` compares values, which only rule files have");
        }
        let count = names.len();
        let most = Letter::CAPACITY;
        ensure!(count <= most, "the formula has {count} propositions, and the limit is {most}");
        let mut trace = Vec::new();
        for step in trace_text.split(';') {
            let mut letter = Letter::default();
            for name in step.split(',').map(str::trim).filter(|name| !name.is_empty()) {
                ensure!(
                    ltl::is_name(name),
                    "step {} of the trace has {name:?}, which is no proposition's name: \
                     split steps by `;` and names by `,`, as in 'r;;g,r'",
                    trace.len() + 1
                );
                letter.0 |= Letter::of(name, &names).0;
            }
            trace.push(letter);
        }
        Ok(Self { formula, names, trace })
    }

    fn report(&self) -> EvalReport {
        let Self { formula, names, trace } = self;
        let Row { counts, verdicts } = Row::new(formula, names, trace);
        let truncated = |next| formula.holds_truncated(names, trace, next) == Some(true);
        let ltl3 = ThreeValued::new(formula, names)
            .map(|exact| exact.decision(trace).map_or(Verdict::Inconclusive, Verdict::from));
        EvalReport {
            verdict: verdicts[0],
            counts,
            verdicts,
            truncated_strong: truncated(LastNext::Strong),
            truncated_weak: truncated(LastNext::Weak),
            ltl3: ltl3.ok(),
        }
    }

    /// Each line is a label, then an entry for each position.
    fn lines(&self) -> Vec<Vec<String>> {
        fn line(label: &str, entries: impl Iterator<Item = String>) -> Vec<String> {
            std::iter::once(label.to_owned()).chain(entries).collect()
        }
        let step = |letter: &Letter| {
            letter.indexes().map(|i| self.names[i].as_str()).collect::<Vec<_>>().join(",")
        };
        let mut lines = vec![
            line("position", (1..=self.trace.len() + 1).map(|position| position.to_string())),
            line("trace", self.trace.iter().map(step).chain(["(end)".into()])),
        ];
        let mut parts = IndexSet::new();
        collect_subformulas(&self.formula, &mut parts);
        for part in parts {
            let row = Row::new(part, &self.names, &self.trace);
            lines.push(line(&part.to_string(), row.counts.iter().map(Counts::to_string)));
            lines.push(line("", row.verdicts.iter().map(|verdict| short(*verdict).into())));
        }
        lines
    }

    fn write_table(&self, out: &mut impl Write) -> io::Result<()> {
        let lines = self.lines();
        let width = |column: usize| lines.iter().map(|line| line[column].chars().count()).max();
        let widths: Vec<usize> = (0..lines[0].len()).map(|i| width(i).unwrap_or(0) + 2).collect();
        let room = PAGE_WIDTH.saturating_sub(widths[0]).max(PAGE_WIDTH / 2);
        let mut start = 1;
        while start < widths.len() {
            let mut end = start + 1;
            let mut used = widths[start];
            while end < widths.len() && used + widths[end] <= room {
                used += widths[end];
                end += 1;
            }
            for line in &lines {
                let mut text = String::new();
                for column in std::iter::once(0).chain(start..end) {
                    text += &line[column];
                    text += &" ".repeat(widths[column] - line[column].chars().count());
                }
                writeln!(out, "{}", text.trim_end())?;
            }
            writeln!(out)?;
            start = end;
        }
        writeln!(out, "{LEGEND}\n")
    }
}

impl EvalReport {
    fn write_comparison(&self, out: &mut impl Write) -> io::Result<()> {
        let ltl3 = self.ltl3.map_or("not known: the formula is too large", Verdict::name);
        writeln!(out, "counting                {}", self.verdict)?;
        writeln!(out, "three-valued            {ltl3}")?;
        writeln!(out, "truncated, strong next  {}", self.truncated_strong)?;
        writeln!(out, "truncated, weak next    {}", self.truncated_weak)
    }
}

/// Operands come before the formulas that use them.
fn collect_subformulas<'a>(formula: &'a Formula, parts: &mut IndexSet<&'a Formula>) {
    formula.operands().for_each(|operand| collect_subformulas(operand, parts));
    parts.insert(formula);
}

fn short(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::False => "F",
        Verdict::PresumablyFalse => "pF",
        Verdict::Inconclusive => "?",
        Verdict::PresumablyTrue => "pT",
        Verdict::True => "T",
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    fn report(formula: &str, trace: &str) -> Value {
        serde_json::to_value(Evaluation::read(formula, trace).unwrap().report()).unwrap()
    }

    #[test]
    fn the_papers_figures_come_out() {
        let paper: Value =
            serde_json::from_str(include_str!("../../tests/data/paper.json")).unwrap();
        let cases: Vec<_> =
            ["rows", "traces"].iter().flat_map(|k| paper[k].as_array().unwrap()).collect();
        assert!(cases.len() > 100);
        for case in cases {
            let mut got =
                report(case["formula"].as_str().unwrap(), case["trace"].as_str().unwrap());
            if case.get("verdict").is_some() {
                got["counts"] = got["counts"][0].take();
            }
            for (name, wanted) in case.as_object().unwrap() {
                // The file quotes its numbers.
                let bare = |value: &Value| value.to_string().replace('"', "");
                if !["formula", "trace"].contains(&name.as_str()) {
                    assert_eq!(bare(&got[name]), bare(wanted), "{name} of {case}");
                }
            }
        }
    }

    #[test]
    fn the_empty_string_is_one_empty_step() {
        let wanted = json!({
            "verdict": "presumably_false", "counts": [[1, 1], [1, 1]], "ltl3": "inconclusive",
            "verdicts": ["presumably_false", "presumably_false"],
            "truncated_strong": false, "truncated_weak": true,
        });
        assert_eq!(report("X a", ""), wanted);
    }

    #[test]
    fn past_the_size_limit_only_ltl3_is_missing() {
        let wide: Vec<_> = (0..40).map(|i| format!("F p{i}")).collect();
        let got = report(&wide.join(" & "), "p1");
        assert_eq!((&got["ltl3"], &got["counts"][0]), (&Value::Null, &json!([1, "inf"])));
    }

    #[test]
    fn the_table_shows_every_subformula() {
        let mut out = Vec::new();
        Evaluation::read("F g", " other ; g ;").unwrap().write_table(&mut out).unwrap();
        let wanted = "\
position  1      2      3        4
trace            g               (end)
g         (-,0)  (0,-)  (-,0)    (0,0)
          F      T      F        ?
F g       (1,-)  (0,-)  (1,inf)  (0,inf)
          T      T      pT       pT
";
        assert_eq!(String::from_utf8(out).unwrap(), format!("{wanted}\n{LEGEND}\n\n"));
    }

    #[test]
    fn bad_input_is_named() {
        let error = |formula, trace| Evaluation::read(formula, trace).err().unwrap().to_string();
        assert!(error("F a", "a;a b").starts_with("step 2 of the trace has \"a b\""));
        assert!(error("F a)", "").ends_with("F a)\n     ^"));
        let many: Vec<_> = (0..65).map(|i| format!("p{i}")).collect();
        assert!(error(&many.join("|"), "").contains("65 propositions"));
    }
}
