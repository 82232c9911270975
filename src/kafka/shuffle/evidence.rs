//! Evidence for deadlines, sent from every shard to every other.

use std::mem;

use super::channel::Channel;
use crate::{
    checkpoint::EvidenceMessage,
    engine::Engine,
    kafka::{
        client::{Consumers, Transaction},
        layout::Layout,
    },
    order::Cursor,
    runtime::Fault,
    time::EventTime,
};

/// Keeps a message far below Kafka's limit on size.
const MAX_EVIDENCE: usize = 32;

pub struct EvidenceExchange {
    pub channel: Channel,
    shard: u32,
    /// By shard and monitor: the event time up to which that shard's evidence has been received.
    received_until: Vec<Vec<Option<EventTime>>>,
    /// By clock: the event time up to which this shard's has been sent.
    sent_until: Vec<Option<EventTime>>,
}

impl EvidenceExchange {
    pub fn new(layout: &Layout, shard: u32, channel: Channel, engine: &Engine) -> Self {
        let received_until = vec![vec![None; engine.monitors().len()]; layout.shards as usize];
        Self { channel, shard, received_until, sent_until: engine.clocks().map(|_| None).collect() }
    }

    /// Whether a clock waits for other shards, which may in turn be waiting to hear how far it is.
    pub fn is_overdue(&self, engine: &Engine) -> bool {
        let mut clocks = engine.clocks().zip(&self.sent_until);
        clocks.any(|(clock, sent)| clock.awaits_peers() && *sent < clock.scheduler.now)
    }

    pub fn send(
        &mut self,
        layout: &Layout,
        engine: &mut Engine,
        transaction: &mut Transaction,
    ) -> Result<(), Fault> {
        self.sent_until = engine.clocks().map(|clock| clock.scheduler.now).collect();
        let mut sent_until = Vec::from_iter(engine.clocks().filter_map(|clock| {
            let monitors = clock.scheduler.monitors.iter().map(|it| it.compiled.fingerprint);
            Some((clock.scheduler.now?, Some(monitors.collect())))
        }));
        let topic = layout.shuffle_topic();
        let mut unsent = engine.take_evidence().into_iter();
        loop {
            let evidence = unsent.by_ref().take(MAX_EVIDENCE).collect();
            let is_last = unsent.len() == 0;
            let sent_until = if is_last { mem::take(&mut sent_until) } else { Vec::new() };
            let message = EvidenceMessage { from: self.shard, evidence, sent_until }.to_bytes();
            for to in (0..layout.shards).filter(|to| *to != self.shard) {
                transaction.send(
                    &topic,
                    Some(layout.evidence_partition(to)),
                    None,
                    Some(&message),
                )?;
            }
            if is_last {
                return Ok(());
            }
        }
    }

    pub fn receive(&mut self, consumers: &mut Consumers, engine: &mut Engine) -> Result<(), Fault> {
        while let Some((offset, message)) =
            self.channel.receive(consumers, EvidenceMessage::from_bytes)?
        {
            self.channel.position = Cursor::at(offset + 1).into();
            let of_sender = self.received_until.get_mut(message.from as usize);
            for (monitor, until) in engine.monitors().iter().zip(of_sender.into_iter().flatten()) {
                let has_monitor = |it: &&(_, Option<Vec<_>>)| {
                    it.1.as_ref().is_none_or(|monitors| monitors.contains(&monitor.fingerprint))
                };
                *until = message.sent_until.iter().find(has_monitor).map(|it| it.0).or(*until);
            }
            let others =
                || (0..).zip(&self.received_until).filter(|(shard, _)| *shard != self.shard);
            let slowest =
                |monitor: usize| others().map(|(_, until)| until[monitor]).min().flatten();
            let until = Vec::from_iter((0..engine.monitors().len()).map(slowest));
            engine.receive_evidence(&message.evidence, &until);
        }
        Ok(())
    }
}
