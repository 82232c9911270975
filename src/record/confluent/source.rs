//! A schema as the registry gives it.

use serde::Deserialize;

/// The registry's `schemaType`, which it leaves out for Avro.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub enum SchemaKind {
    #[default]
    Avro,
    Protobuf,
    Json,
    #[serde(other)]
    Other,
}

#[derive(Clone, Debug, Default)]
pub struct SchemaSource {
    pub kind: SchemaKind,
    pub text: String,
    /// The name and text of each schema that it refers to, directly or not. Each comes after those
    /// that it refers to itself.
    pub references: Vec<(String, String)>,
}
