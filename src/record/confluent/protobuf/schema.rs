//! A Protobuf schema with its imports resolved.

use std::collections::HashMap;

use prost_reflect::{DescriptorPool, Kind, MessageDescriptor, prost_types::FileDescriptorProto};

use super::{built_in, file::ProtoFile};
use crate::record::confluent::source::SchemaSource;

/// The name of the schema's own file, which no import is likely to have.
const OWN_FILE: &str = "(schema)";

#[derive(Debug)]
pub struct ProtobufSchema {
    /// The messages of its own file, by their message indexes.
    pub(super) messages: HashMap<Vec<i64>, MessageDescriptor>,
}

impl ProtobufSchema {
    pub fn compile(source: &SchemaSource) -> Result<Self, String> {
        let ProtoFile { descriptor, indexes } = ProtoFile::parse(OWN_FILE, &source.text)?;
        let mut linker = Linker { source, pool: DescriptorPool::new(), importing: Vec::new() };
        linker.add(descriptor)?;
        let pool = linker.pool;
        if let Some(entry) = pool.all_messages().find(|it| it.is_map_entry() && !suits_a_map(it)) {
            return Err(format!("{} is no valid entry of a map", entry.full_name()));
        }
        let find = |(path, name): (_, String)| Some((path, pool.get_message_by_name(&name)?));
        Ok(Self { messages: indexes.into_iter().filter_map(find).collect() })
    }
}

struct Linker<'a> {
    source: &'a SchemaSource,
    pool: DescriptorPool,
    /// The files whose imports are being added. The number of references bounds it.
    importing: Vec<String>,
}

impl Linker<'_> {
    /// Adds the file to the pool, after all that it imports.
    fn add(&mut self, file: FileDescriptorProto) -> Result<(), String> {
        self.importing.push(file.name().into());
        for name in &file.dependency {
            if self.importing.contains(name) {
                return Err(format!("{name} imports itself"));
            }
            if self.pool.get_file_by_name(name).is_none() {
                self.add(self.find(name).map_err(|why| format!("in its import {name}, {why}"))?)?;
            }
        }
        self.importing.pop();
        self.pool.add_file_descriptor_proto(file).map_err(|error| error.to_string())
    }

    /// A file that is nowhere counts as empty, since it may only define options. If a field needs a
    /// type from it, the error names that type.
    fn find(&self, name: &str) -> Result<FileDescriptorProto, String> {
        if let Some(well_known) = DescriptorPool::global().get_file_by_name(name) {
            return Ok(well_known.file_descriptor_proto().clone());
        }
        let reference = self.source.references.iter().rfind(|reference| reference.0 == name);
        let text = reference.map(|it| it.1.clone()).or_else(|| built_in::text_of(name));
        Ok(ProtoFile::parse(name, &text.unwrap_or_default())?.descriptor)
    }
}

/// `prost-reflect` takes this for granted, and panics on a message if it does not hold.
fn suits_a_map(entry: &MessageDescriptor) -> bool {
    let single = |number| entry.get_field(number).filter(|it| !it.is_list() && !it.is_map());
    single(1).zip(single(2)).is_some_and(|(key, _)| {
        !matches!(
            key.kind(),
            Kind::Float | Kind::Double | Kind::Bytes | Kind::Enum(_) | Kind::Message(_)
        )
    })
}
