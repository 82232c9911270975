//! RFC 6587's octet counting, in which a length and a space precede each message.

/// The most digits of a length.
const MAX_DIGITS: usize = 6;

pub enum CountedFrame {
    /// The frame has this many bytes, with its count.
    Length(usize),
    /// There is no count, or it is wrong, so the line's end decides.
    Uncounted,
    /// More bytes are needed to tell.
    Incomplete,
}

/// The frame that `bytes` start with. If `is_all`, no more will come.
pub fn counted_frame(bytes: &[u8], is_all: bool) -> CountedFrame {
    let (digits, count) = match count_at(bytes, is_all) {
        Ok(found) => found,
        Err(other) => return other,
    };
    let length = digits + " ".len() + count;
    let next = match bytes.get(length..) {
        None if is_all => return CountedFrame::Uncounted,
        None => return CountedFrame::Incomplete,
        Some(next) => next,
    };
    if bytes[length - 1] == b'\n' || matches!(next, [b'\n' | b'\r', ..]) {
        return CountedFrame::Length(length);
    }
    match count_at(next, is_all) {
        Err(other) if !(next.is_empty() && is_all) => other,
        _ => CountedFrame::Length(length),
    }
}

/// The digits and the value of the count in `123 <`.
fn count_at(bytes: &[u8], is_all: bool) -> Result<(usize, usize), CountedFrame> {
    let digits = bytes.iter().take(MAX_DIGITS).take_while(|byte| byte.is_ascii_digit()).count();
    let count = bytes[..digits].iter().fold(0, |sum, digit| sum * 10 + usize::from(digit - b'0'));
    match bytes[digits..] {
        [b' ', b'<', ..] if count > 0 => Ok((digits, count)),
        [] | [b' '] if !is_all => Err(CountedFrame::Incomplete),
        _ => Err(CountedFrame::Uncounted),
    }
}
