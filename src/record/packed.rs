//! Values that their producer compressed, as CloudWatch's subscriptions do.

use std::io::Read;

use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::read::MultiGzDecoder;

use super::{
    limits::{MAX_EXPANSION, MAX_RECORD},
    reject::{Reject, RejectReason},
};

/// How gzip starts in base64.
pub const BASE64_GZIP: &str = "H4sI";

/// The content of `bytes`, which are gzip or zstd.
pub fn decompress(bytes: &[u8]) -> Result<Vec<u8>, Reject> {
    let mut content = Vec::new();
    let longest = MAX_RECORD.min(bytes.len().saturating_mul(MAX_EXPANSION));
    let limit = longest as u64 + 1;
    let outcome = match bytes {
        [0x1f, 0x8b, ..] => MultiGzDecoder::new(bytes).take(limit).read_to_end(&mut content),
        _ => zstd::Decoder::new(bytes).and_then(|it| it.take(limit).read_to_end(&mut content)),
    };
    match outcome {
        Ok(length) if length <= longest => Ok(content),
        Ok(_) => Err(too_large(bytes)),
        Err(error) => {
            let detail = format!("the value is compressed, and cut short or corrupt: {error}");
            Err(Reject::new(RejectReason::BinaryFormat, detail, bytes))
        }
    }
}

/// The contents of several texts of gzip in base64, one to a line. `record` is for the reject.
pub fn decode_base64<'a>(
    texts: impl IntoIterator<Item = &'a str>,
    record: &[u8],
) -> Result<String, Reject> {
    let mut content = Vec::new();
    for text in texts {
        let bytes = STANDARD.decode(text.replace("\\/", "/")).map_err(|error| {
            let detail = format!("the value starts like gzip in base64, but is not: {error}");
            Reject::new(RejectReason::BinaryFormat, detail, record)
        })?;
        let part = decompress(&bytes).map_err(|it| Reject::new(it.reason, it.detail, record))?;
        content.extend(part.trim_ascii());
        if content.len() > MAX_RECORD {
            return Err(too_large(record));
        }
        content.push(b'\n');
    }
    Ok(String::from_utf8_lossy(&content).into_owned())
}

fn too_large(bytes: &[u8]) -> Reject {
    let detail = format!(
        "the value decompresses to over {} MiB, or {MAX_EXPANSION} times its size",
        MAX_RECORD >> 20
    );
    Reject::new(RejectReason::TooLarge, detail, bytes)
}
