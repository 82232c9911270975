//! `presume replay`: the engine over files or standard input.

use std::{
    fs::File,
    io::{self, BufWriter, IsTerminal, Write},
    path::{Path, PathBuf},
    process::ExitCode,
};

use anyhow::{Context, bail};
use indicatif::{ProgressBar, ProgressStyle};

use super::{
    FINDING,
    explain::Timeline,
    files::{Input, feed},
    options::EngineOptions,
    summary::Summary,
    tell,
};
use crate::{
    engine::{Emit, Engine, Settings, reject_line},
    rules::RuleSet,
};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    engine: EngineOptions,
    /// Write the records that cannot be used here, with their origin and reason
    #[arg(long, value_name = "FILE", env = "PRESUME_REJECTS")]
    rejects: Option<PathBuf>,
    /// Use only the rule files that read this topic
    #[arg(long = "topic", value_name = "TOPIC")]
    topics: Vec<String>,
    /// In place of events, show this entity's records, propositions and verdicts as a timeline
    #[arg(long, value_name = "KEY", allow_negative_numbers = true)]
    explain: Option<String>,
    /// Log files, plain, gzip or zstd, merged by time [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let rules = RuleSet::load(&args.engine.rules)?;
    let mut observer = crate::observe::Observer::for_files(&rules, &args.topics)?;
    args.explain.iter().for_each(|key| observer.trace_key(key, &rules));
    let mut timeline = args.explain.map(Timeline::new);
    let emit = if timeline.is_some() { Emit::Changes } else { args.engine.emit };
    let (progress, standard_input) = (progress_bar(), [PathBuf::from("-")]);
    let paths = if args.files.is_empty() { &standard_input[..] } else { &args.files };
    let inputs = paths.iter().map(|path| Input::open(path, observer.format(), &progress));
    let inputs = inputs.collect::<Result<_, _>>()?;
    if args.files.is_empty() && io::stdin().is_terminal() {
        tell("reading standard input; name files to read those instead");
    }
    let mut rejects =
        args.rejects.as_deref().map(|path| create_rejects(path, paths)).transpose()?;

    let pool = args.engine.pool()?;
    let mut engine = Engine::new(&rules, Settings { emit, ..Settings::default() }, pool.clone());
    let mut summary = Summary::new(observer.monitors().collect(), rejects.is_some());
    let mut out = BufWriter::new(io::stdout().lock());
    let fed = feed(inputs, observer, (&mut engine, rules.lateness, &pool), |engine| {
        for (place, reject) in engine.sources.take_rejects() {
            if let Some(file) = &mut rejects {
                writeln!(file, "{}", reject_line(&place, &reject, usize::MAX))
                    .context("cannot write the rejects")?;
            }
            summary.note_reject(&place, &reject);
        }
        rejects.as_mut().map_or(Ok(()), Write::flush).context("cannot write the rejects")?;
        if let Some(timeline) = &mut timeline {
            let write = || timeline.write(engine, &mut out);
            return progress.suspend(write).context("cannot write the timeline");
        }
        if !engine.has_events() {
            return Ok(());
        }
        let print = || {
            engine.take_events().try_for_each(|event| writeln!(out, "{}", event.to_json()))?;
            out.flush()
        };
        progress.suspend(print).context("cannot write the events")
    });
    progress.finish_and_clear();
    let fed = fed.and_then(|fed| {
        let closed = timeline.iter().try_for_each(|it| it.close(&engine, &mut out));
        closed.context("cannot write the timeline").map(|()| fed)
    });
    summary.close(&mut engine);
    let status = ExitCode::from(if summary.has_finding() { FINDING } else { 0 });
    let fed = match fed {
        Err(error)
            if error
                .downcast_ref()
                .is_some_and(|it: &io::Error| it.kind() == io::ErrorKind::BrokenPipe) =>
        {
            return Ok(status);
        }
        fed => fed?,
    };
    summary.lines(&rules, &engine, &fed.survey).iter().for_each(|line| tell(line));
    if !fed.failures.is_empty() {
        bail!("{}", fed.failures.join("; "));
    }
    if let Some(why) = summary.why_nothing_was_used(&fed.survey) {
        bail!("no record could be used: {why}");
    }
    if let Some(why) = timeline.and_then(|it| it.why_empty()) {
        bail!(why);
    }
    Ok(status)
}

fn create_rejects(path: &Path, inputs: &[PathBuf]) -> anyhow::Result<BufWriter<File>> {
    if let Ok(real) = path.canonicalize()
        && real.is_file()
        && inputs.iter().any(|input| input.canonicalize().is_ok_and(|it| it == real))
    {
        bail!("--rejects would overwrite the input {}", path.display());
    }
    Ok(BufWriter::new(
        File::create(path).with_context(|| format!("cannot create {}", path.display()))?,
    ))
}

/// Drawn only on a terminal.
fn progress_bar() -> ProgressBar {
    let style =
        ProgressStyle::with_template("{spinner} read {bytes} at {bytes_per_sec} {wide_bar}");
    ProgressBar::new(0).with_style(style.expect("the template is sound"))
}
