//! The errors and log lines of librdkafka's clients, passed to the log without floods or secrets.

use std::{
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use rdkafka::{
    ClientContext,
    config::RDKafkaLogLevel,
    consumer::{BaseConsumer, ConsumerContext, Rebalance},
    error::{KafkaError, RDKafkaErrorCode},
    producer::{DeliveryResult, ProducerContext},
};

use crate::{runtime::Throttle, text::printable};

/// librdkafka repeats an unchanged connection error only twice a minute.
const STALE_AFTER: Duration = Duration::from_secs(35);

/// Shared by all clients of one connection.
pub struct ClientLog {
    secrets: Vec<String>,
    recent: Mutex<RecentErrors>,
}

#[derive(Default)]
struct RecentErrors {
    latest: Option<(Instant, String)>,
    throttle: Throttle<String>,
}

impl ClientLog {
    pub fn new(secrets: impl Iterator<Item = String>) -> Self {
        Self {
            secrets: secrets.filter(|secret| !secret.is_empty()).collect(),
            recent: Mutex::default(),
        }
    }

    pub fn redact(&self, text: &str) -> String {
        printable(
            &self
                .secrets
                .iter()
                .fold(text.to_owned(), |text, secret| text.replace(secret, "[redacted]")),
        )
    }

    /// The last reason given for a broken connection, if it is recent.
    pub fn latest(&self) -> Option<String> {
        let (time, reason) = self.recent.lock().ok()?.latest.clone()?;
        (time.elapsed() < STALE_AFTER).then_some(reason)
    }

    fn warn(&self, kind: &str, text: &str) {
        if self.recent.lock().is_ok_and(|mut recent| recent.throttle.allows(kind.into())) {
            tracing::warn!("Kafka: {}", self.redact(text));
        }
    }
}

/// What librdkafka calls for one client.
pub struct Callbacks {
    log: Arc<ClientLog>,
    has_joined: AtomicBool,
    deliveries: AtomicU64,
}

impl Callbacks {
    pub fn new(log: Arc<ClientLog>) -> Self {
        Self { log, has_joined: AtomicBool::new(false), deliveries: AtomicU64::new(0) }
    }

    /// How many of a producer's messages have been delivered, or have failed for good.
    pub fn deliveries(&self) -> u64 {
        self.deliveries.load(Ordering::Relaxed)
    }

    /// Whether the client's group has given it an assignment, even an empty one.
    pub fn has_joined(&self) -> bool {
        self.has_joined.load(Ordering::Relaxed)
    }
}

impl ClientContext for Callbacks {
    fn log(&self, level: RDKafkaLogLevel, facility: &str, message: &str) {
        match (level, facility) {
            (RDKafkaLogLevel::Debug, _) => {
                tracing::info!("Kafka: {facility} {}", self.log.redact(message))
            }
            // Every client gets every property, and a failure also comes as an error.
            (_, "CONFWARN" | "FAIL") => {}
            _ => self.log.warn(facility, message),
        }
    }

    fn error(&self, error: KafkaError, reason: &str) {
        use RDKafkaErrorCode::*;
        match error.rdkafka_error_code() {
            Some(BrokerTransportFailure | Resolve | Authentication | SSL) => {
                if let Ok(mut recent) = self.log.recent.lock() {
                    recent.latest = Some((Instant::now(), self.log.redact(reason)));
                }
            }
            // The first adds nothing, and the reader reports the second itself.
            Some(AllBrokersDown | AutoOffsetReset) => {}
            _ => self.log.warn("error", reason),
        }
    }
}

impl ConsumerContext for Callbacks {
    fn post_rebalance(&self, _: &BaseConsumer<Self>, rebalance: &Rebalance<'_>) {
        self.has_joined.fetch_or(matches!(rebalance, Rebalance::Assign(_)), Ordering::Relaxed);
    }
}

impl ProducerContext for Callbacks {
    type DeliveryOpaque = ();

    /// A failed delivery also fails its transaction.
    fn delivery(&self, result: &DeliveryResult<'_>, (): ()) {
        self.deliveries.fetch_add(1, Ordering::Relaxed);
        if let Err((error, message)) = result {
            self.log.warn(
                "delivery",
                &format!("cannot write to {}: {error}", rdkafka::Message::topic(message)),
            );
        }
    }
}
