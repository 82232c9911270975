//! `presume suggest` on a topic.

use rdkafka::{
    Offset, TopicPartitionList,
    consumer::{BaseConsumer, Consumer},
};

use crate::support::{Broker, PATIENCE, Site, Traffic, presume};

#[test]
fn a_topic_is_sampled_and_nothing_is_committed() {
    let site = Site::new(Broker::shared(), 3, "");
    let traffic = Traffic::new(5, 600, 3);
    traffic.write_all(&site);
    let suggest = |topic: &str| {
        presume()
            .args(["suggest", "--brokers", &site.broker.address, "--topic", topic])
            .output()
            .unwrap()
    };
    let output = suggest(&site.input);
    let rules = String::from_utf8(output.stdout.clone()).unwrap();
    assert!(rules.contains(&format!("topics: [{}]", site.input)), "{output:?}");
    site.set_rules(&rules);
    let flagged =
        traffic.replay(&site).into_iter().map(|it| it["key"].as_str().unwrap().to_owned());
    assert!(traffic.stuck.is_subset(&flagged.collect()), "{rules}");

    let consumer: BaseConsumer = site.broker.config().set("group.id", "presume").create().unwrap();
    let mut partitions = TopicPartitionList::new();
    partitions.add_partition_range(&site.input, 0, 2);
    let committed = consumer.committed_offsets(partitions, PATIENCE).unwrap();
    assert!(committed.elements().iter().all(|it| it.offset() == Offset::Invalid));
    assert!(
        String::from_utf8_lossy(&suggest("absent").stderr).contains("there is no topic absent")
    );
}
