//! A message's headers, read through librdkafka itself: the crate's accessor panics on a name that
//! is not UTF-8, and any producer can write one.
#![allow(unsafe_code)]

use std::{ffi::CStr, ptr, slice};

use rdkafka::{
    bindings::{rd_kafka_header_get_all, rd_kafka_message_headers},
    message::BorrowedMessage,
    types::RDKafkaRespErr::RD_KAFKA_RESP_ERR_NO_ERROR as NO_ERROR,
};

/// Names and values, in order. A null value is empty.
pub fn copy(message: &BorrowedMessage<'_>) -> Vec<(String, Vec<u8>)> {
    let mut headers = ptr::null_mut();
    // SAFETY: the message is alive for as long as it is borrowed.
    if unsafe { rd_kafka_message_headers(message.ptr(), &mut headers) } != NO_ERROR {
        return Vec::new();
    }
    let header = |index| {
        let (mut name, mut value, mut size) = (ptr::null(), ptr::null(), 0);
        // SAFETY: the headers belong to the message. On success, `name` ends in a NUL, and `value`
        // is null or has `size` bytes. Both are copied at once.
        unsafe {
            let outcome = rd_kafka_header_get_all(headers, index, &mut name, &mut value, &mut size);
            (outcome == NO_ERROR).then(|| {
                let value =
                    if value.is_null() { &[] } else { slice::from_raw_parts(value.cast(), size) };
                (CStr::from_ptr(name).to_string_lossy().into_owned(), value.to_vec())
            })
        }
    };
    (0..).map_while(header).collect()
}
