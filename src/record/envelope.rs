//! Objects that carry many records in an array, such as CloudTrail's `Records`.

use std::sync::LazyLock;

use regex::Regex;

use super::{
    json::{self, PathNode},
    limits::MAX_FLATTENED,
    packed::BASE64_GZIP,
    reject::RejectReason,
    time::looks_like_a_time,
    value::{self, Value},
};

/// `source.unwrap`.
#[derive(Debug)]
pub struct Envelope {
    pub path: String,
    pub node: PathNode,
}

impl Envelope {
    /// Whether `json` has a member with the name that the path starts with.
    pub fn is_named_in(&self, json: &str) -> bool {
        json.contains(&format!("\"{}", self.path.split('.').next().unwrap_or_default()))
    }

    /// Calls `each` for every element of `elements`, the JSON at the path in `object`. It gives one
    /// object with the envelope's other fields followed by the element's, and the element alone.
    pub fn flatten(
        &self,
        object: &str,
        elements: &str,
        each: &mut dyn FnMut(&str, &str),
    ) -> Result<(), (RejectReason, String)> {
        let mut shared = String::from("{");
        write_members_without(object, &self.path, &mut shared);
        let is_control = shared.contains(CONTROL_MESSAGE);
        let mut flat = String::new();
        let mut written = 0;
        let mut buffer = String::new();
        let is_too_large = Value::parse(elements, &mut buffer).any(&mut |element| {
            let wrapped = as_object(element);
            let own = match element {
                Value::Object(own) => own,
                _ => &wrapped,
            };
            if is_control {
                write_control_record(own, &mut flat);
            } else {
                flat.clone_from(&shared);
                let members = own[1..].trim_ascii_start();
                flat.extend((shared.len() > 1 && members != "}").then_some(','));
                flat.push_str(members);
            }
            each(&flat, own);
            written += flat.len();
            written > MAX_FLATTENED
        });
        if is_too_large {
            let limit = MAX_FLATTENED >> 20;
            let detail = format!("the envelope's records are over {limit} MiB; the rest is unread");
            return Err((RejectReason::TooLarge, detail));
        }
        if written == 0 {
            return Err((RejectReason::Empty, "the envelope holds no record".into()));
        }
        Ok(())
    }
}

/// Marks what CloudWatch sends to test a subscription.
const CONTROL_MESSAGE: &str = r#""messageType":"CONTROL_MESSAGE""#;

/// Only the mark and the time, since its other fields are blank and would pass for keys.
fn write_control_record(element: &str, out: &mut String) {
    out.clear();
    out.extend(["{", CONTROL_MESSAGE]);
    value::walk(element, "", &mut 8, &mut |name, value| {
        if name == "timestamp" {
            out.push_str(r#","timestamp":"#);
            value.write_json(out);
        }
    });
    out.push('}');
}

/// For an element that is no object: the object in its text, or else one with it as `message`.
fn as_object(element: Value<'_>) -> String {
    match element {
        Value::Object(_) => String::new(),
        Value::Text(text) if is_object(text.trim_ascii()) => text.trim_ascii().into(),
        _ => {
            let mut object = String::from(r#"{"message":"#);
            element.write_json(&mut object);
            object + "}"
        }
    }
}

fn is_object(text: &str) -> bool {
    text.starts_with('{') && json::skip_value(text.as_bytes(), 0, 0) == Ok(text.len())
}

/// Appends the members of the valid object at the start of `object`, except the one at `path`.
fn write_members_without(object: &str, path: &str, out: &mut String) {
    let bytes = object.as_bytes();
    let start = out.len();
    let _ = json::members(bytes, 0, 0, |name, at| {
        let end = json::skip_value(bytes, at, 0)?;
        let name = &object[name.start..name.end];
        let inner_path = path.strip_prefix(name).and_then(|rest| rest.strip_prefix('.'));
        if name == path || (inner_path.is_some() && bytes[at] != b'{') {
            return Ok(end);
        }
        out.extend([if out.len() > start { ",\"" } else { "\"" }, name, "\":"]);
        match inner_path {
            Some(inner_path) => {
                out.push('{');
                write_members_without(&object[at..end], inner_path, out);
                out.push('}');
            }
            None => out.push_str(&object[at..end]),
        }
        Ok(end)
    });
}

/// The gzip in base64 under the name `data`, as Lambda, Kinesis and Firehose pass envelopes on.
pub fn packed_data(object: &str) -> Vec<&str> {
    static DATA: LazyLock<Regex> = LazyLock::new(|| {
        let regex = format!(r#""[dD]ata"(?-u:\s)*:(?-u:\s)*"({BASE64_GZIP}[^"]*)""#);
        Regex::new(&regex).expect("the regex is valid")
    });
    let end = json::skip_value(object.as_bytes(), 0, 0).unwrap_or(0);
    DATA.captures_iter(&object[..end]).filter_map(|it| Some(it.get(1)?.as_str())).collect()
}

/// The value of `source.unwrap` that `object` seems to need: the path of its first array of
/// objects that have times.
pub fn likely_envelope(object: &str) -> Option<String> {
    let mut likely = (!packed_data(object).is_empty()).then(|| "logEvents".to_owned());
    value::walk(object, "", &mut 200, &mut |path, value| {
        let Value::Array(_) = value else { return };
        let mut has_time = false;
        value.any(&mut |first| {
            if let Value::Object(first) = first {
                value::walk(first, "", &mut 200, &mut |_, field| {
                    has_time |= field.text().is_some_and(looks_like_a_time);
                });
            }
            true
        });
        if has_time && likely.is_none() {
            likely = Some(path.to_owned());
        }
    });
    likely
}
