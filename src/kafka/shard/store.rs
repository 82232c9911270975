//! A shard's partition of the state topic as a checkpoint store.

use std::{cell::RefCell, collections::BTreeMap, time::Duration};

use rdkafka::{
    Message, Offset,
    consumer::Consumer,
    error::{KafkaError, RDKafkaErrorCode},
};

use crate::{
    checkpoint::{StateRecord, StoredState},
    engine::Engine,
    kafka::{
        client::{
            ClosedWithTimeout, Connection, Transaction, consumer, partition_list,
            topics::REQUEST_TIMEOUT,
        },
        context::ShardContext,
        layout::Layout,
    },
    order::{Input, InputId},
    runtime::{CheckpointStore, Fault, OrRetry, Stop},
};

pub struct TopicStore<'a> {
    context: &'a ShardContext,
    shard: u32,
    topic: String,
    transaction: &'a RefCell<Transaction>,
    stop: &'a Stop,
    /// The offsets last committed to the group. They are only for lag monitors.
    group_offsets: BTreeMap<InputId, u64>,
}

impl<'a> TopicStore<'a> {
    pub fn new(
        context: &'a ShardContext,
        shard: u32,
        transaction: &'a RefCell<Transaction>,
        stop: &'a Stop,
    ) -> Self {
        let topic = context.layout.state_topic();
        Self { context, shard, topic, transaction, stop, group_offsets: BTreeMap::new() }
    }
}

impl CheckpointStore for TopicStore<'_> {
    fn load(&mut self) -> Result<StoredState, Fault> {
        read_state(&self.context.connection, &self.context.layout, self.shard, self.stop)
    }

    fn write(&mut self, StateRecord { key, value }: &StateRecord) -> Result<(), Fault> {
        let partition = self.shard as i32;
        self.transaction.borrow_mut().send_in_bulk(&self.topic, partition, key, value.as_deref())
    }

    /// Also commits all that the sink and the source have written in the transaction.
    fn commit(&mut self, engine: &Engine) -> Result<(), Fault> {
        let offsets = engine.inputs.iter().filter_map(|(id, input, cursor)| {
            let Input::Partition { topic, partition } = input else { return None };
            let of_streams = engine.streams.iter().filter_map(|it| it.positions.get(&id));
            let cursors = of_streams.map(|position| position.cursor).chain(cursor);
            let offset = cursors.map(|cursor| cursor.next.offset).min()?;
            let has_moved = self.group_offsets.insert(id, offset) != Some(offset);
            let is_read = engine.streams.iter().any(|it| it.positions.contains_key(&id));
            (has_moved && is_read).then_some((&**topic, *partition, Offset::Offset(offset as i64)))
        });
        self.transaction.borrow_mut().commit(&partition_list(offsets)?)
    }
}

/// Call it once the last owner is fenced.
fn read_state(
    connection: &Connection,
    layout: &Layout,
    shard: u32,
    stop: &Stop,
) -> Result<StoredState, Fault> {
    let topic = layout.state_topic();
    let partition = shard as i32;
    let attempt = format!("read the state topic {topic}");
    // The high watermark, which only a `read_uncommitted` client is told. The last stable offset
    // can lag behind a transaction that has been committed (KAFKA-10167).
    let watermarks = connection.metadata_client("read_uncommitted")?.fetch_watermarks(
        &topic,
        partition,
        REQUEST_TIMEOUT,
    );
    let (mut next, end) = watermarks.or_retry(&attempt)?;
    let mut state = StoredState::default();
    if next == end {
        return Ok(state);
    }
    let consumer = ClosedWithTimeout::new(consumer(connection, &layout.group)?);
    consumer
        .assign(&partition_list([(&*topic, partition, Offset::Beginning)])?)
        .or_retry(&attempt)?;
    while next < end {
        stop.check()?;
        match consumer.poll(Duration::from_millis(20)) {
            Some(Ok(message)) => {
                state.apply(message.key().unwrap_or_default(), message.payload());
                next = message.offset() + 1;
            }
            Some(Err(KafkaError::MessageConsumption(RDKafkaErrorCode::BrokerTransportFailure))) => {
            }
            Some(Err(error)) => return Err(error).or_retry(&attempt),
            // The last offset is usually a marker, which only the position shows.
            None => {
                let position = consumer.position().or_retry(&attempt)?;
                if let Some(Offset::Offset(position)) =
                    position.elements().first().map(|it| it.offset())
                {
                    next = position;
                }
            }
        }
    }
    Ok(state)
}
