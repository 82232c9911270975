//! Membership of the consumer group, which decides who runs which shard.

use std::{collections::BTreeSet, time::Duration};

use rdkafka::{
    consumer::{BaseConsumer, Consumer},
    error::{KafkaError, RDKafkaErrorCode},
};
use xxhash_rust::xxh3::xxh3_64;

use super::{
    client::{
        Callbacks,
        topics::{CALLBACKS_PER_TURN, REQUEST_TIMEOUT},
    },
    context::ShardContext,
};
use crate::{
    observe::Observer,
    runtime::{Fault, OrRetry},
};

const DEFAULTS: &[(&str, &str)] =
    &[("session.timeout.ms", "10000"), ("heartbeat.interval.ms", "1000")];
const RULES_TAG: &str = ".rules-";

/// Dropping it leaves the group.
pub struct GroupMember {
    consumer: BaseConsumer<Callbacks>,
    shards: BTreeSet<u32>,
}

/// Shards read records for each other, so all must have the same monitors and topics. Each member
/// shows a digest of them in its client id, where the others can see it.
pub fn rules_tag(context: &ShardContext) -> String {
    let fingerprints =
        context.rules.monitors.iter().map(|monitor| format!("{:x}", monitor.fingerprint.0));
    let readers = context.topics.iter().map(|topic| {
        let observer = Observer::for_topic(&context.rules, topic, &context.layout.fallback_topics);
        format!(
            "{topic}:{}",
            observer.monitors().map(|id| format!("{},", id.index())).collect::<String>()
        )
    });
    format!(
        "{RULES_TAG}{:016x}",
        xxh3_64(Vec::from_iter(fingerprints.chain(readers)).join(" ").as_bytes())
    )
}

/// How many members of the group have other rules.
pub fn members_with_other_rules(
    context: &ShardContext,
    client: &BaseConsumer<Callbacks>,
) -> Result<usize, Fault> {
    let list = client
        .fetch_group_list(Some(&context.layout.group), REQUEST_TIMEOUT)
        .or_retry("list the group's members")?;
    let members = list.groups().iter().flat_map(|group| group.members());
    let tag = rules_tag(context);
    Ok(members.filter(|member| !member.client_id().ends_with(&tag)).count())
}

impl GroupMember {
    pub fn join(context: &ShardContext) -> Result<Self, Fault> {
        let mut config = context.connection.config(DEFAULTS);
        if context.layout.shards > 1 {
            config.set(
                "client.id",
                format!("{}{}", config.get("client.id").unwrap_or_default(), rules_tag(context)),
            );
        }
        config
            .set("group.id", &context.layout.group)
            .set("partition.assignment.strategy", "cooperative-sticky");
        let consumer: BaseConsumer<_> = context
            .connection
            .create(config.set("enable.auto.commit", "false").set("auto.offset.reset", "latest"))?;
        consumer.subscribe(&[&context.layout.state_topic()]).or_retry("join the group")?;
        Ok(Self { consumer, shards: BTreeSet::new() })
    }

    /// The shards that are this member's. `None` until the group has first answered.
    pub fn poll(&mut self) -> Result<Option<&BTreeSet<u32>>, Fault> {
        for _ in 0..CALLBACKS_PER_TURN {
            match self.consumer.poll(Duration::ZERO) {
                Some(Err(error @ KafkaError::MessageConsumptionFatal(_))) => {
                    Err(error).or_retry("stay in the group")?
                }
                Some(Err(
                    error @ KafkaError::MessageConsumption(
                        RDKafkaErrorCode::GroupAuthorizationFailed,
                    ),
                )) => Err(error).or_retry("join the group (it takes Read on the group)")?,
                _ => {}
            }
        }
        let assignment = self.consumer.assignment().or_retry("ask for the assignment")?;
        let shards = assignment.elements().iter().map(|it| it.partition() as u32).collect();
        if shards != self.shards {
            // The partitions only stand for shards: tasks read them with clients of their own.
            self.consumer.pause(&assignment).or_retry("pause the assignment")?;
            self.shards = shards;
        }
        Ok(self.consumer.context().has_joined().then_some(&self.shards))
    }
}
