//! Tests through the module's interface. A record shows as its line, fields and time.

mod agreement;
mod envelopes;
mod fields;
mod files;
mod formats;
mod layouts;
mod messages;
mod oracle;
mod syslog;
mod times;

use oracle::{NEW_YEAR, TestReader, trickle};

use super::*;

/// The one reject that `value` gives, counting a record with no time as one.
fn reject(probe: &mut TestReader, value: impl AsRef<[u8]>) -> Reject {
    let mut rejects = Vec::new();
    let message = Message { value: Some(value.as_ref()), ..Message::default() };
    probe.reader.read_message(&message, |record| match record {
        Ok(record) => rejects.extend(record.time().is_none().then(|| record.reject_for_no_time())),
        Err(reject) => rejects.push(reject),
    });
    assert_eq!(rejects.len(), 1, "{rejects:?}");
    rejects.remove(0)
}

/// What a file gives, which must not depend on how its bytes arrive.
#[track_caller]
fn read(probe: &TestReader, bytes: impl AsRef<[u8]>) -> Vec<String> {
    let whole = probe.file(trickle(&bytes, usize::MAX));
    for step in [1, 7] {
        assert_eq!(probe.file(trickle(&bytes, step)), whole, "{step} bytes at a time");
    }
    whole
}
