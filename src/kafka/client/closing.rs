//! Closing a client without depending on it: after a broker has failed, that may never return.

use std::{ops::Deref, thread, time::Duration};

use crossbeam::channel::{RecvTimeoutError, bounded};

const CLOSE_TIMEOUT: Duration = Duration::from_secs(2);

/// A client that is dropped on a thread of its own, which is waited for only briefly. One that is
/// left behind does no harm: it commits nothing, and the next producer fences it.
pub struct ClosedWithTimeout<Client: Send + 'static>(Option<Client>);

impl<Client: Send> ClosedWithTimeout<Client> {
    pub fn new(client: Client) -> Self {
        Self(Some(client))
    }
}

impl<Client: Send> Deref for ClosedWithTimeout<Client> {
    type Target = Client;

    fn deref(&self) -> &Client {
        self.0.as_ref().expect("only `drop` takes the client")
    }
}

impl<Client: Send> Drop for ClosedWithTimeout<Client> {
    fn drop(&mut self) {
        let client = self.0.take();
        let (while_open, closed) = bounded::<()>(0);
        // If no thread can be started, the closure is dropped here, and the client with it.
        _ = thread::Builder::new().name("close-client".into()).spawn(move || {
            drop(client);
            drop(while_open);
        });
        if closed.recv_timeout(CLOSE_TIMEOUT) == Err(RecvTimeoutError::Timeout) {
            tracing::warn!("a Kafka client is slow to close, and is not waited for");
        }
    }
}

#[cfg(test)]
mod tests {
    use crossbeam::channel::{Receiver, Sender, unbounded};

    use super::*;

    struct Client {
        may_close: Receiver<()>,
        has_closed: Sender<()>,
    }

    impl Drop for Client {
        fn drop(&mut self) {
            _ = self.may_close.recv();
            _ = self.has_closed.send(());
        }
    }

    #[test]
    fn a_client_that_hangs_is_left_to_close_later() {
        let (allow, may_close) = unbounded();
        let (has_closed, closed) = unbounded();
        drop(ClosedWithTimeout::new(Client { may_close, has_closed }));
        assert!(closed.is_empty());
        drop(allow);
        assert_eq!(closed.recv(), Ok(()));
    }
}
