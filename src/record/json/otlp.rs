//! OTLP/JSON log batches, as one flat JSON object for each log record.

use indexmap::IndexMap;
use serde::Deserialize;
use serde_json::value::RawValue;

use crate::record::{
    limits::MAX_FLATTENED,
    reject::{RejectReason, printable},
    value::Value,
};

type BatchError = (RejectReason, String);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ResourceLogs<'a> {
    #[serde(borrow)]
    resource: Option<ResourceOrScope<'a>>,
    scope_logs: Option<Vec<ScopeLogs<'a>>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct ScopeLogs<'a> {
    #[serde(borrow)]
    scope: Option<ResourceOrScope<'a>>,
    log_records: Option<Vec<&'a RawValue>>,
}

/// A resource or a scope.
#[derive(Default, Deserialize)]
struct ResourceOrScope<'a> {
    #[serde(borrow)]
    name: Option<&'a RawValue>,
    version: Option<&'a RawValue>,
    attributes: Option<Vec<KeyValue<'a>>>,
}

#[derive(Deserialize)]
struct KeyValue<'a> {
    #[serde(borrow)]
    key: &'a RawValue,
    value: Option<AnyValue<'a>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AnyValue<'a> {
    #[serde(borrow, alias = "stringValue", alias = "boolValue")]
    #[serde(alias = "doubleValue", alias = "bytesValue")]
    scalar: Option<&'a RawValue>,
    int_value: Option<&'a RawValue>,
    array_value: Option<ValueList<AnyValue<'a>>>,
    kvlist_value: Option<ValueList<KeyValue<'a>>>,
}

#[derive(Deserialize)]
struct ValueList<T> {
    values: Option<Vec<T>>,
}

/// Calls `each` with the records in the text of `resourceLogs`. A log record that is not OTLP
/// fails the batch, after the others have been read.
pub fn flatten(batch: &str, each: &mut dyn FnMut(&str)) -> Result<(), BatchError> {
    let resources: Vec<ResourceLogs<'_>> = serde_json::from_str(batch).map_err(not_otlp)?;
    let mut outcome = Err((RejectReason::Empty, "the OTLP batch holds no log record".to_owned()));
    let mut flat = String::new();
    let mut written = 0;
    for ResourceLogs { resource, scope_logs } in resources {
        let resource = members(&resource.unwrap_or_default().attributes);
        for ScopeLogs { scope, log_records } in scope_logs.unwrap_or_default() {
            let ResourceOrScope { name, version, attributes } = scope.unwrap_or_default();
            let [name, version] = [name, version].map(|raw| raw.map_or("null", RawValue::get));
            let scope = members(&attributes);
            let shared = format!(
                r#"{{{resource}{scope}"resource":{{{}}},"scope":{{{scope}"name":{name},"version":{version}}},"#,
                resource.trim_end_matches(','),
            );
            for record in log_records.unwrap_or_default() {
                flat.clone_from(&shared);
                match write_record(record, &mut flat) {
                    Ok(()) => {
                        each(&flat);
                        outcome = outcome.or_else(|problem| match problem.0 {
                            RejectReason::Empty => Ok(()),
                            _ => Err(problem),
                        });
                    }
                    Err(error) => outcome = Err(not_otlp(error)),
                }
                written += flat.len();
                if written > MAX_FLATTENED {
                    return Err(too_large());
                }
            }
            written += shared.len();
            if written > MAX_FLATTENED {
                return Err(too_large());
            }
        }
    }
    outcome
}

fn not_otlp(error: serde_json::Error) -> BatchError {
    let cause = printable(error.to_string().chars().take(200));
    (RejectReason::InvalidJson, format!("`resourceLogs` is not as OTLP/JSON has it: {cause}"))
}

fn too_large() -> BatchError {
    let limit = MAX_FLATTENED >> 20;
    (
        RejectReason::TooLarge,
        format!("the OTLP batch flattens to over {limit} MiB; the rest is unread"),
    )
}

/// Of members with one name the last counts, so the record's own come after its attributes.
fn write_record(record: &RawValue, out: &mut String) -> serde_json::Result<()> {
    let mut own: IndexMap<String, &RawValue> = serde_json::from_str(record.get())?;
    let mut take = |name| own.swap_remove(name).map_or("null", RawValue::get);
    let attributes = members(&serde_json::from_str(take("attributes"))?);
    out.extend([
        &attributes,
        r#""attributes":{"#,
        attributes.trim_end_matches(','),
        r#"},"body":"#,
    ]);
    write_value(serde_json::from_str::<Option<_>>(take("body"))?.as_ref(), out);
    // Zero stands for an unknown time.
    let time = Some(take("timeUnixNano")).filter(|time| !matches!(*time, "null" | "0" | "\"0\""));
    let observed = own.get("observedTimeUnixNano").map(|raw| raw.get());
    out.extend([r#","timeUnixNano":"#, time.or(observed).unwrap_or("null")]);
    for (name, value) in own {
        out.push(',');
        Value::Text(&name).write_json(out);
        out.extend([":", value.get()]);
    }
    out.push('}');
    Ok(())
}

/// As members of an object, each followed by a comma.
fn members(attributes: &Option<Vec<KeyValue<'_>>>) -> String {
    let mut out = String::new();
    for KeyValue { key, value } in attributes.iter().flatten() {
        out.extend([key.get(), ":"]);
        write_value(value.as_ref(), &mut out);
        out.push(',');
    }
    out
}

fn write_value(value: Option<&AnyValue<'_>>, out: &mut String) {
    match value {
        Some(AnyValue { scalar: Some(raw), .. }) => out.push_str(raw.get()),
        // Integers of 64 bits travel as strings.
        Some(AnyValue { int_value: Some(raw), .. }) => match raw.get().trim_matches('"').parse() {
            Ok(number) => out.push_str(&i128::to_string(&number)),
            Err(_) => out.push_str(raw.get()),
        },
        Some(AnyValue { array_value: Some(list), .. }) => {
            out.push('[');
            for (index, element) in list.values.iter().flatten().enumerate() {
                out.extend((index > 0).then_some(','));
                write_value(Some(element), out);
            }
            out.push(']');
        }
        Some(AnyValue { kvlist_value: Some(list), .. }) => {
            out.extend(["{", members(&list.values).trim_end_matches(','), "}"]);
        }
        _ => out.push_str("null"),
    }
}
