//! Why a payload cannot be decoded.

use crate::record::{
    limits::{MAX_DECIMAL, MAX_DECODED_DEPTH, MAX_DECODED_VALUES, MAX_RECORD},
    reject::RejectReason,
};

/// The text speaks of the payload as "it", and may quote the schema.
#[derive(Debug, thiserror::Error)]
pub enum DecodeError {
    #[error("it is cut short, or a length or an integer in it is damaged")]
    CutShort,
    #[error("{0} bytes are left after its end")]
    LeftOver(usize),
    #[error("{0} is no valid {1}")]
    OutOfRange(i64, &'static str),
    #[error("a string is not UTF-8")]
    NotUtf8,
    #[error("its message indexes name no message of the schema")]
    NoSuchMessage,
    #[error("{0}")]
    Protobuf(#[from] prost_reflect::prost::DecodeError),
    #[error("it is nested more than {MAX_DECODED_DEPTH} deep")]
    TooDeep,
    #[error("it has more than {MAX_DECODED_VALUES} values")]
    TooManyValues,
    #[error("it is larger than {} MiB as JSON", MAX_RECORD >> 20)]
    TooLarge,
    #[error("a decimal has more than {MAX_DECIMAL} bytes or places")]
    DecimalTooLarge,
}

impl DecodeError {
    pub fn reason(&self) -> RejectReason {
        match self {
            Self::TooDeep => RejectReason::TooDeep,
            Self::TooManyValues | Self::TooLarge | Self::DecimalTooLarge => RejectReason::TooLarge,
            _ => RejectReason::Undecodable,
        }
    }
}
