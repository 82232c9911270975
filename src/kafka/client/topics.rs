//! The topics that the daemon writes: creating them, and checking those that exist.

use std::time::Duration;

use futures_executor::block_on;
use rdkafka::{
    admin::{AdminClient, AdminOptions, NewTopic, ResourceSpecifier, TopicReplication},
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, Consumer},
    error::RDKafkaErrorCode,
};

use super::{callbacks::Callbacks, connection::Connection};
use crate::{kafka::layout::Layout, runtime::Fault};

pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(2);
/// A poll that served a log line looks like one that found nothing, so several are made.
pub const CALLBACKS_PER_TURN: usize = 16;
const BROKER_DEFAULT: i32 = -1;

/// Small segments let compaction and deletion keep close behind the writer.
const STATE_SETTINGS: &[(&str, &str)] =
    &[("cleanup.policy", "compact"), ("segment.bytes", "67108864"), ("segment.ms", "600000")];
/// Each shard deletes what it has read, so nothing need expire unread.
const SHUFFLE_SETTINGS: &[(&str, &str)] =
    &[("cleanup.policy", "delete"), ("retention.ms", "-1"), ("segment.bytes", "67108864")];

/// A broker's id.
pub type BrokerId = i32;

#[derive(Debug, thiserror::Error)]
pub enum LookupError {
    #[error(
        "not allowed to see the topic {0}: grant Read on input topics, Write on the verdict and \
         reject topics, and both on the state and shuffle topics"
    )]
    NotAllowed(String),
    #[error("{0}")]
    Failed(String),
}

impl From<LookupError> for Fault {
    fn from(error: LookupError) -> Self {
        Self::Retryable(error.to_string())
    }
}

/// For each partition of the topic, its leader if it has one. `None` if there is no such topic.
pub fn leaders(
    connection: &Connection,
    client: &BaseConsumer<Callbacks>,
    topic: &str,
) -> Result<Option<Vec<Option<BrokerId>>>, LookupError> {
    let metadata = client.fetch_metadata(Some(topic), REQUEST_TIMEOUT);
    serve_callbacks(client);
    let metadata = metadata.map_err(|error| LookupError::Failed(connection.unreachable(&error)))?;
    let Some(found) = metadata.topics().first() else { return Ok(None) };
    match found.error().map(RDKafkaErrorCode::from) {
        None => {
            let mut partitions = Vec::from_iter(found.partitions());
            partitions.sort_by_key(|partition| partition.id());
            let leaders = partitions.iter().map(|it| Some(it.leader()).filter(|id| *id >= 0));
            Ok(Some(leaders.collect()))
        }
        Some(RDKafkaErrorCode::UnknownTopicOrPartition) => Ok(None),
        Some(RDKafkaErrorCode::TopicAuthorizationFailed) => {
            Err(LookupError::NotAllowed(topic.into()))
        }
        Some(code) => Err(LookupError::Failed(format!("cannot look up the topic {topic}: {code}"))),
    }
}

/// Lets a client that fetches nothing deliver its log lines and errors.
pub fn serve_callbacks(client: &BaseConsumer<Callbacks>) {
    for _ in 0..CALLBACKS_PER_TURN {
        client.poll(Duration::ZERO);
    }
}

pub fn admin(connection: &Connection) -> Result<(AdminClient<Callbacks>, AdminOptions), Fault> {
    // Nothing serves this client's log, which would pile up.
    let client = connection.create(connection.config(&[]).set_log_level(RDKafkaLogLevel::Emerg))?;
    Ok((
        client,
        AdminOptions::new()
            .request_timeout(Some(REQUEST_TIMEOUT))
            .operation_timeout(Some(REQUEST_TIMEOUT)),
    ))
}

struct TopicSpec {
    name: String,
    partitions: i32,
    settings: &'static [(&'static str, &'static str)],
}

/// Creates the topics that are missing, and checks the others.
pub fn prepare(
    connection: &Connection,
    client: &BaseConsumer<Callbacks>,
    layout: &Layout,
) -> Result<(), Fault> {
    let output =
        |name: &String| TopicSpec { name: name.clone(), partitions: BROKER_DEFAULT, settings: &[] };
    let mut wanted = vec![TopicSpec {
        name: layout.state_topic(),
        partitions: layout.shards as i32,
        settings: STATE_SETTINGS,
    }];
    if layout.shards > 1 {
        wanted.push(TopicSpec {
            name: layout.shuffle_topic(),
            partitions: layout.shuffle_partitions(),
            settings: SHUFFLE_SETTINGS,
        });
    }
    wanted.extend([&layout.verdict_topic].into_iter().chain(&layout.reject_topic).map(output));

    let mut missing = Vec::new();
    let mut problems = Vec::new();
    for topic in &wanted {
        match leaders(connection, client, &topic.name).map(|found| found.map(|it| it.len() as i32))
        {
            Ok(None) => missing.push(topic),
            Ok(Some(found)) if topic.partitions != BROKER_DEFAULT && found != topic.partitions => {
                return Err(Fault::Fatal(wrong_size(topic, found, layout)));
            }
            Ok(Some(_)) => {}
            Err(LookupError::NotAllowed(_)) => {
                problems.push(topic.instructions("not allowed to see it"))
            }
            Err(error) => return Err(error.into()),
        }
    }
    let (admin, options) = admin(connection)?;
    for topic in missing {
        let mut new =
            NewTopic::new(&topic.name, topic.partitions, TopicReplication::Fixed(BROKER_DEFAULT));
        new.config = topic.settings.to_vec();
        match block_on(admin.create_topics([&new], &options)).map(|mut results| results.pop()) {
            Ok(Some(Ok(_))) => tracing::info!("created the topic {}", topic.name),
            // Another process was quicker, perhaps with another number of shards: look again.
            Ok(Some(Err((_, RDKafkaErrorCode::TopicAlreadyExists)))) => {
                problems.push(format!("the topic {} is being created", topic.name))
            }
            Ok(Some(Err((_, code)))) => problems.push(topic.instructions(&code.to_string())),
            Ok(None) => problems.push(topic.instructions("no answer")),
            Err(error) => problems.push(topic.instructions(&error.to_string())),
        }
    }
    if !problems.is_empty() {
        return Err(Fault::Retryable(problems.join("; ")));
    }
    check_compaction(&admin, &options, &layout.state_topic())
}

/// Passes if the broker will not say: a restore still notices records that have gone missing.
fn check_compaction(
    admin: &AdminClient<Callbacks>,
    options: &AdminOptions,
    topic: &str,
) -> Result<(), Fault> {
    let described = block_on(admin.describe_configs([&ResourceSpecifier::Topic(topic)], options));
    let resource = described.ok().and_then(|mut results| results.pop()?.ok());
    match resource.and_then(|it| it.get("cleanup.policy")?.value.clone()) {
        Some(policy) if policy != "compact" => Err(Fault::Fatal(format!(
            "the state topic {topic} has cleanup.policy={policy}, which would delete open waits: \
             run `kafka-configs.sh --alter --topic {topic} --add-config cleanup.policy=compact`"
        ))),
        _ => Ok(()),
    }
}

fn wrong_size(topic: &TopicSpec, found: i32, layout: &Layout) -> String {
    let Layout { group, shards, .. } = layout;
    if topic.name != layout.state_topic() {
        return format!(
            "the topic {} has {found} partitions, and --shards {shards} needs {}: delete it, or use another --group",
            topic.name, topic.partitions
        );
    }
    format!(
        "the group {group} has --shards {found} (the partitions of {}), not {shards}, and its state cannot be divided anew. \
         Either pass --shards {found}, or move to a new group: start with --shards {shards}, another --group and another \
         --verdict-topic, let it read the input's history until it has caught up, then stop the old group and delete its topics",
        topic.name
    )
}

impl TopicSpec {
    fn instructions(&self, why: &str) -> String {
        let partitions = if self.partitions == BROKER_DEFAULT {
            String::new()
        } else {
            format!(" --partitions {}", self.partitions)
        };
        let settings: String =
            self.settings.iter().map(|(key, value)| format!(" --config {key}={value}")).collect();
        let rights = match self.settings {
            [] => "Write",
            STATE_SETTINGS => "Read and Write",
            _ => "Read, Write and Delete",
        };
        format!(
            "cannot create the topic {name} ({why}): grant Create on it, or run \
             `kafka-topics.sh --create --topic {name}{partitions}{settings}`, and grant {rights} on it",
            name = self.name
        )
    }
}
