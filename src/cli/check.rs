//! `presume check`: validate rules, explain each monitor, and warn of likely mistakes.

use std::process::ExitCode;

use super::{
    options::RulesArgument,
    terminal::{print, tell},
};
use crate::{rules::RuleSet, text::counted};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    rules: RulesArgument,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let rules = RuleSet::load(&args.rules.path()?)?;
    rules.check_named_topics()?;
    rules.explain().iter().try_for_each(|paragraph| print(&format!("{paragraph}\n")))?;
    let review = rules.review();
    review.warnings.iter().for_each(|warning| tell(&format!("warning: {warning}\n")));
    review.notes.iter().for_each(|note| tell(&format!("note: {note}\n")));
    let monitors = counted(rules.monitors.len() as u64, "monitor");
    print(&match review.warnings.len() {
        0 => format!("ok: {monitors}"),
        count => format!("ok: {monitors}, {}", counted(count as u64, "warning")),
    })?;
    Ok(ExitCode::SUCCESS)
}
