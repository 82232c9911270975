//! The stages of `suggest`, in order.

use std::collections::BTreeSet;

use anyhow::{anyhow, bail};

use super::{
    examples::TestWriter,
    fields,
    form::Form,
    keys::{self, LEAST_SUPPORT},
    kinds::{Log, Proposition},
    periods,
    proposal::Proposal,
    render::{self, SourceExtras},
    responses,
    sample::Sample,
    survey::Survey,
    traces::{self, MAX_STEPS, Totals},
    trial::Trial,
};
use crate::{
    engine::WorkerPool,
    rules::{
        RuleSet,
        wording::{advice, quoted},
    },
    text::{counted, grouped},
};

const MAX_MONITORS: usize = 8;

pub struct Request<'a> {
    /// The field, or the name of an id in messages, that is to be the key.
    pub key: Option<&'a str>,
    /// Where the sample is from.
    pub topic: Option<&'a str>,
}

pub enum Suggestion {
    /// The text of a rule file.
    Rules(String),
    /// Why there is none.
    Nothing(String),
}

/// `tell` is given a line on each finding, as it is made. The same sample gives the same suggestion.
pub fn suggest(
    sample: Sample,
    request: &Request<'_>,
    tell: &dyn Fn(&str),
) -> anyhow::Result<Suggestion> {
    let form = match Form::of(&sample) {
        Ok(form) => form,
        Err(why) => return Ok(Suggestion::Nothing(why)),
    };
    let survey = Survey::of(&sample, &form, request.key);
    let names = Vec::from_iter(survey.columns.iter().map(|(origin, _)| origin.name()));
    if let Some(key) = request.key.filter(|key| !names.contains(key)) {
        bail!("--key: the first records have no field {}{}", quoted(key), advice(key, &names));
    }
    let message = survey.message.as_ref().map(|(path, _)| path.clone());
    let groupings = keys::groupings(&survey, request.key);
    drop(survey);
    tell(&describe_form(&form, message.as_deref()));
    let (traces, totals) = traces::collect(sample, &form, message.as_deref(), groupings)?;
    // The first time shows which year or order of day and month was taken, where the log leaves that open.
    let from = totals.range.map(|(first, _)| format!("; the first is of {first}"));
    tell(&(describe_totals(&totals) + &from.unwrap_or_default()));

    let pool = WorkerPool::new(1)?;
    let mut found = Findings::default();
    traces.into_iter().for_each(|traces| found.mine(Log::new(traces), request, &pool, tell));
    if found.logs.is_empty() {
        return Ok(Suggestion::Nothing(why_nothing(&totals, request)));
    }
    let extras = SourceExtras {
        topic: request.topic,
        message: message.as_deref(),
        extracts: found.logs.iter().flat_map(|(log, _)| log.traces.extracts.clone()).collect(),
        skew: found.proposals().filter_map(|proposal| proposal.skew).max(),
    };
    let monitors =
        found.logs.iter().flat_map(|(log, all)| all.iter().map(move |it| render::monitor(it, log)));
    let mut text = format!(
        "# Suggested by `presume suggest`: {}.\n\
         # Read it before it may page. Deadlines are learned; each `within` is only a far backstop.\n\
         {}\nmonitors:\n{}",
        describe_totals(&totals),
        render::source(&form, &extras),
        Vec::from_iter(monitors).join("\n"),
    );
    let writer = TestWriter { rules: &text, form: &form, pool: &pool };
    let tests = Vec::from_iter(found.logs.iter().flat_map(|(log, all)| writer.tests(log, all)));
    if tests.is_empty() {
        tell(
            "no tests were written, since the records cannot be read without what was around them",
        );
    } else {
        text += &format!("\n# These are records of the sample.\ntests:\n{}", tests.join("\n"));
    }
    RuleSet::parse("the suggestion", &text).map_err(|errors| anyhow!("{errors}"))?;
    Ok(Suggestion::Rules(text))
}

#[derive(Default)]
struct Findings {
    logs: Vec<(Log, Vec<Proposal>)>,
    propositions: Vec<Proposition>,
    /// The kinds of record that some key with responses has, by their identity.
    covered: BTreeSet<String>,
}

impl Findings {
    fn proposals(&self) -> impl Iterator<Item = &Proposal> {
        self.logs.iter().flat_map(|(_, proposals)| proposals)
    }

    fn mine(&mut self, log: Log, request: &Request<'_>, pool: &WorkerPool, tell: &dyn Fn(&str)) {
        let kind_field = |log: &Log| log.traces.grouping.kind_field.clone();
        // Kinds by another field cannot be told from those that are covered already.
        if self.logs.first().is_some_and(|(first, _)| kind_field(first) != kind_field(&log)) {
            return;
        }
        let mut known = self.propositions.clone();
        let is_lasting =
            request.key.is_some() || log.traces.key.fields().any(fields::names_something_lasting);
        let is_new = |proposal: &Proposal| {
            proposal.kinds.iter().all(|it| !self.covered.contains(&log.identity(*it)))
        };
        let mut proposals = responses::responses(&log, &mut known);
        // Of few entities, only those that are known to last are told from a label such as a status.
        proposals.retain(|it| is_new(it) && (is_lasting || log.steps_of.len() >= LEAST_SUPPORT));
        let has_responses = !proposals.is_empty();
        if is_lasting
            || log.steps_of.len() >= LEAST_SUPPORT
                && log.traces.key.fields().any(|it| it.to_lowercase().ends_with("id"))
        {
            let is_plain = log.traces.key.iter().all(|part| part.plain_field().is_some());
            let schedules =
                if is_plain { periods::schedules(&log, &mut known) } else { Vec::new() };
            // One scheduled job follows another only because the clock says so.
            let is_scheduled = |kind: &usize| {
                let own = schedules.iter().filter(|it| it.kinds.contains(kind));
                own.map(|it| it.cases).sum::<usize>() == log.kinds[*kind].records
            };
            proposals.retain(|it| !it.kinds.iter().all(is_scheduled));
            let taken = Vec::from_iter(
                proposals.iter().chain(&schedules).flat_map(|it| &it.kinds).copied(),
            );
            let heartbeat = periods::heartbeat(&log, &taken, &mut known);
            proposals.extend(schedules.into_iter().chain(heartbeat).filter(is_new));
        }
        if has_responses && self.logs.is_empty() {
            proposals.extend(responses::usual_kinds(&log));
        }
        let mut kept = Vec::<Proposal>::new();
        let mut lines = Vec::new();
        for mut proposal in proposals.into_iter().take(MAX_MONITORS - self.proposals().count()) {
            let is_free = |name: &String| self.proposals().chain(&kept).all(|it| it.name != *name);
            let base = &proposal.name[..proposal.name.floor_char_boundary(120)];
            let numbered = (2..).map(|number| format!("{base}_{number}"));
            proposal.name =
                [base.to_owned()].into_iter().chain(numbered).find(is_free).unwrap_or_default();
            let Some(trial) = Trial::of(&proposal, &log, pool) else { continue };
            if let Some(fault) = trial.fault(&proposal) {
                lines.push(format!("  left out {}, since {fault}", proposal.name));
                continue;
            }
            proposal.evidence.insert(1, trial.evidence());
            lines.push(format!("  {}: {}", proposal.name, proposal.evidence[..2].join(" ")));
            kept.push(proposal);
        }
        if kept.iter().all(|proposal| proposal.rule.within().is_none()) && lines.len() == kept.len()
        {
            return;
        }
        tell(&describe_key(&log));
        lines.iter().for_each(|line| tell(line));
        if kept.iter().any(|proposal| proposal.rule.within().is_some()) {
            let is_of_flow = |kind: &usize| {
                log.steps_of.len() >= LEAST_SUPPORT && has_responses
                    || kept.iter().any(|it| it.kinds.contains(kind))
            };
            self.covered.extend(log.common().filter(is_of_flow).map(|kind| log.identity(kind)));
            self.propositions = known;
            self.logs.push((log, kept));
        }
    }
}

fn describe_form(form: &Form, message: Option<&str>) -> String {
    let time = match &form.time_fields[..] {
        _ if form.time_regex.is_some() => ", with the time in each line".into(),
        [] => String::new(),
        fields => format!(", with the time in {}", quoted(&fields.join("` and `"))),
    };
    let message = message.filter(|_| form.time_regex.is_none());
    let message =
        message.map(|path| format!(" and messages in {}", quoted(path))).unwrap_or_default();
    format!("the format is {}{time}{message}", form.format.name())
}

fn describe_totals(Totals { records, rejected, range }: &Totals) -> String {
    let length = range.map(|(first, last)| format!(" over {}", last - first)).unwrap_or_default();
    let unread =
        (*rejected > 0).then(|| format!(", of which {} could not be used", grouped(*rejected)));
    format!("{}{length}{}", counted(*records, "record"), unread.unwrap_or_default())
}

fn describe_key(log: &Log) -> String {
    let entities = counted(log.steps_of.len() as u64, "entity");
    let kinds = counted(log.kinds.len() as u64, "kind");
    let thinning = log.traces.thinning;
    let thinned = (thinning > 1).then(|| {
        format!(" (one in {thinning}, to keep within {} records)", grouped(MAX_STEPS as u64))
    });
    format!(
        "by {}: {entities}{}, with {kinds} of record",
        log.traces.key.quoted(),
        thinned.unwrap_or_default()
    )
}

fn why_nothing(totals: &Totals, request: &Request<'_>) -> String {
    let records = counted(totals.records - totals.rejected, "record");
    match request.key {
        _ if totals.records - totals.rejected < 2 * LEAST_SUPPORT as u64 => {
            format!(
                "the sample is too short to tell: it has {records}, and a rule needs {LEAST_SUPPORT} waits"
            )
        }
        Some(key) => format!(
            "by {}, no kind of record is reliably followed by another, or comes at steady times",
            quoted(key)
        ),
        None => format!(
            "no key was found in {records}: no field or id pairs one kind of record with a later one \
             {LEAST_SUPPORT} times, and 19 times in 20. Try a longer sample, or name the key with --key"
        ),
    }
}
