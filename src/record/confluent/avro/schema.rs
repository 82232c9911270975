//! An Avro schema as a table of types.
//!
//! Only what decoding needs is checked. Registries hold schemas with names and defaults that the
//! specification forbids, and producers write by them all the same.

use std::collections::HashMap;

use serde_json::Value as Json;

use crate::record::confluent::source::SchemaSource;

/// An index into [`AvroSchema::types`].
pub type TypeId = usize;

#[derive(Debug)]
pub struct AvroSchema {
    pub(super) types: Vec<AvroType>,
    pub(super) root: TypeId,
}

#[derive(Debug)]
pub(super) enum AvroType {
    Null,
    Boolean,
    Integer(IntegerMeaning),
    Float,
    Double,
    String,
    /// Of a fixed size, or else with their length before them.
    Bytes(Option<usize>, BytesMeaning),
    Enum(Vec<String>),
    Array(TypeId),
    Map(TypeId),
    /// No branch is a union.
    Union(Vec<TypeId>),
    Record(Vec<(String, TypeId)>),
}

/// Each time has the nanoseconds in its unit.
#[derive(Clone, Copy, Debug)]
pub(super) enum IntegerMeaning {
    Number,
    Date,
    TimeOfDay(i128),
    Timestamp(i128),
    LocalTimestamp(i128),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum BytesMeaning {
    Bytes,
    Decimal { scale: i64 },
    BigDecimal,
    Uuid,
    Duration,
}

impl AvroSchema {
    pub fn compile(source: &SchemaSource) -> Result<Self, String> {
        let mut table = TypeTable::default();
        for (name, text) in &source.references {
            table.add_text(text).map_err(|why| format!("in its reference {name}, {why}"))?;
        }
        let root = table.add_text(&source.text)?;
        Ok(Self { types: table.types, root })
    }
}

#[derive(Default)]
struct TypeTable {
    types: Vec<AvroType>,
    /// By namespace and name.
    named: HashMap<(String, String), TypeId>,
}

impl TypeTable {
    /// `serde_json` bounds the nesting, and so the recursion here.
    fn add_text(&mut self, text: &str) -> Result<TypeId, String> {
        let json = serde_json::from_str(text).map_err(|why| format!("it is not JSON: {why}"))?;
        self.add(&json, "")
    }

    fn add(&mut self, json: &Json, namespace: &str) -> Result<TypeId, String> {
        let kind = match json.get("type").unwrap_or(json) {
            Json::String(kind) => kind.as_str(),
            Json::Array(branches) => return self.add_union(branches, namespace),
            inner if json.get("type").is_some() => return self.add(inner, namespace),
            _ => return Err("a type is missing".into()),
        };
        let new = match kind {
            "null" => AvroType::Null,
            "boolean" => AvroType::Boolean,
            "int" | "long" => AvroType::Integer(integer_meaning(kind, json)),
            "float" => AvroType::Float,
            "double" => AvroType::Double,
            "string" => AvroType::String,
            "bytes" => AvroType::Bytes(None, bytes_meaning(None, json)),
            "array" if json.is_object() => AvroType::Array(self.add(&json["items"], namespace)?),
            "map" if json.is_object() => AvroType::Map(self.add(&json["values"], namespace)?),
            "record" | "error" | "enum" | "fixed" if json.is_object() => {
                return self.add_named(kind, json, namespace);
            }
            name => {
                let find = |namespace| self.named.get(&full_name(name, namespace)).copied();
                let found = find(namespace).or_else(|| find(""));
                return found.ok_or_else(|| format!("the type {name} is not defined"));
            }
        };
        Ok(self.push(new))
    }

    fn add_union(&mut self, branches: &[Json], namespace: &str) -> Result<TypeId, String> {
        let branches = branches.iter().map(|branch| self.add(branch, namespace));
        let branches = branches.collect::<Result<Vec<_>, _>>()?;
        if branches.iter().any(|id| matches!(self.types[*id], AvroType::Union(_))) {
            return Err("a union holds a union".into());
        }
        Ok(self.push(AvroType::Union(branches)))
    }

    fn add_named(&mut self, kind: &str, json: &Json, namespace: &str) -> Result<TypeId, String> {
        let name = json["name"].as_str().ok_or_else(|| format!("a {kind} has no name"))?;
        let lacks = |what: &str| format!("the {kind} {name} has no valid `{what}`");
        let list = |what: &str| json[what].as_array().ok_or_else(|| lacks(what));
        let full_name = full_name(name, json["namespace"].as_str().unwrap_or(namespace));
        if full_name.0.len() > MAX_NAMESPACE {
            return Err(lacks("namespace"));
        }
        // It is named before its fields are read, since they may refer to it.
        let id = self.push(AvroType::Null);
        self.named.insert(full_name.clone(), id);
        self.types[id] = match kind {
            "fixed" => {
                let size = json["size"].as_u64().and_then(|size| usize::try_from(size).ok());
                let size = Some(size.ok_or_else(|| lacks("size"))?);
                AvroType::Bytes(size, bytes_meaning(size, json))
            }
            "enum" => {
                let symbols = list("symbols")?.iter().map(|it| it.as_str().map(String::from));
                AvroType::Enum(symbols.collect::<Option<_>>().ok_or_else(|| lacks("symbols"))?)
            }
            _ => {
                let fields = list("fields")?.iter().map(|field| {
                    let name = field["name"].as_str().ok_or_else(|| lacks("fields"))?;
                    Ok((name.into(), self.add(&field["type"], &full_name.0)?))
                });
                AvroType::Record(fields.collect::<Result<_, String>>()?)
            }
        };
        Ok(id)
    }

    fn push(&mut self, new: AvroType) -> TypeId {
        self.types.push(new);
        self.types.len() - 1
    }
}

/// Each type keeps a copy of its namespace.
const MAX_NAMESPACE: usize = 1024;

fn full_name(name: &str, namespace: &str) -> (String, String) {
    let (namespace, name) = name.rsplit_once('.').unwrap_or((namespace, name));
    (namespace.into(), name.into())
}

/// A logical type that is unknown, or does not suit its type, is ignored, as Avro prescribes.
fn integer_meaning(kind: &str, json: &Json) -> IntegerMeaning {
    match (kind, json["logicalType"].as_str().unwrap_or_default()) {
        ("int", "date") => IntegerMeaning::Date,
        ("int", "time-millis") => IntegerMeaning::TimeOfDay(1_000_000),
        ("long", "time-micros") => IntegerMeaning::TimeOfDay(1_000),
        ("long", "timestamp-millis") => IntegerMeaning::Timestamp(1_000_000),
        ("long", "timestamp-micros") => IntegerMeaning::Timestamp(1_000),
        ("long", "timestamp-nanos") => IntegerMeaning::Timestamp(1),
        ("long", "local-timestamp-millis") => IntegerMeaning::LocalTimestamp(1_000_000),
        ("long", "local-timestamp-micros") => IntegerMeaning::LocalTimestamp(1_000),
        ("long", "local-timestamp-nanos") => IntegerMeaning::LocalTimestamp(1),
        _ => IntegerMeaning::Number,
    }
}

fn bytes_meaning(size: Option<usize>, json: &Json) -> BytesMeaning {
    match (size, json["logicalType"].as_str().unwrap_or_default()) {
        (_, "decimal") => BytesMeaning::Decimal { scale: json["scale"].as_i64().unwrap_or(0) },
        (None, "big-decimal") => BytesMeaning::BigDecimal,
        (Some(16), "uuid") => BytesMeaning::Uuid,
        (Some(12), "duration") => BytesMeaning::Duration,
        _ => BytesMeaning::Bytes,
    }
}
