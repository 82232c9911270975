//! `presume suggest`: a rule file from a sample of a log.

use std::{
    io::{self, IsTerminal},
    path::PathBuf,
    process::ExitCode,
};

use anyhow::anyhow;

use super::{
    options::KafkaOptions,
    registry::RegistryOptions,
    terminal::{FINDING, print, progress_bar, tell},
};
use crate::{
    files::{refuse_to_overwrite, without_repeats},
    kafka::sample_topic,
    suggest::{Request, Sample, Suggestion, suggest},
};

#[derive(clap::Args)]
pub struct Args {
    /// The field, or the name of an id in the messages, that tells entities apart [default: found]
    #[arg(long, value_name = "FIELD", env = "PRESUME_KEY")]
    key: Option<String>,
    /// In place of files, sample the newest messages of this topic. Nothing is committed
    #[arg(long, value_name = "TOPIC", env = "PRESUME_TOPIC")]
    topic: Option<String>,
    /// Kafka's bootstrap servers, as host:port,host:port
    #[arg(long, value_name = "HOSTS", env = "PRESUME_BROKERS")]
    brokers: Option<String>,
    #[command(flatten)]
    kafka: KafkaOptions,
    #[command(flatten)]
    registry: RegistryOptions,
    /// Log files, plain, gzip or zstd [default: standard input]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let bar = progress_bar();
    let topic = args.topic.as_deref();
    let sample = match (topic, &args.brokers) {
        (Some(topic), Some(brokers)) if args.files.is_empty() => {
            let connection = args.kafka.connection(brokers)?;
            let registry = args.registry.start()?;
            let messages =
                sample_topic(&connection, registry.as_ref(), topic, |bytes| bar.inc(bytes as u64));
            Sample::of_messages(messages.map_err(|error| anyhow!(error))?)
        }
        _ => {
            if args.files.is_empty() && io::stdin().is_terminal() {
                tell(
                    "reading standard input; name files, or give --brokers and --topic, to read those instead",
                );
            }
            let paths =
                if args.files.is_empty() { vec![PathBuf::from("-")] } else { args.files.clone() };
            let (paths, _) = without_repeats(&paths);
            refuse_to_overwrite(&paths, None)?;
            Sample::of_files(&paths, &bar)?
        }
    };
    let request = Request { key: args.key.as_deref(), topic };
    let suggestion = suggest(sample, &request, &|line| bar.suspend(|| tell(line)));
    bar.finish_and_clear();
    match suggestion? {
        Suggestion::Rules(text) => print(text.trim_end()).map(|()| ExitCode::SUCCESS),
        Suggestion::Nothing(why) => {
            tell(&format!("nothing to suggest: {why}"));
            Ok(ExitCode::from(FINDING))
        }
    }
}
