//! One `.proto` file of a schema, cut down to what decoding needs.

use std::sync::LazyLock;

use base64::prelude::{BASE64_STANDARD, Engine as _};
use prost_reflect::{
    prost::Message as _,
    prost_types::{
        DescriptorProto, EnumDescriptorProto, EnumOptions, FileDescriptorProto, MessageOptions,
    },
};
use regex::Regex;

use crate::record::limits::MAX_PROTO_NESTING;

pub struct ProtoFile {
    pub descriptor: FileDescriptorProto,
    /// The message indexes and full name of each message. A later entry overrides an earlier one.
    pub indexes: Vec<(Vec<i64>, String)>,
}

impl ProtoFile {
    /// `text` is the file's source or, as some clients register it, its descriptor in base64.
    pub fn parse(name: &str, text: &str) -> Result<Self, String> {
        let serialized = BASE64_STANDARD.decode(text.trim()).ok();
        let mut descriptor = match &serialized {
            Some(bytes) => FileDescriptorProto::decode(&bytes[..]).map_err(|it| it.to_string())?,
            None => parse_source(name, text)?,
        };
        // Clients that have a descriptor count the entry types of `map` fields among the nested
        // messages. Confluent's Java client counts the messages in the text, and so has priority.
        let mut indexes = Vec::new();
        let FileDescriptorProto { message_type: messages, package, .. } = &descriptor;
        let package = package.as_deref().unwrap_or_default();
        list_messages(messages, package, &[], |_| true, &mut indexes)?;
        if serialized.is_none() {
            list_messages(messages, package, &[], |it| !has_map_entry_set(it), &mut indexes)?;
        }
        if !matches!(descriptor.syntax(), "" | "proto2" | "proto3") {
            return Err("only the syntaxes proto2 and proto3 are understood".into());
        }
        descriptor.name = Some(name.into());
        descriptor.options = None;
        descriptor.source_code_info = None;
        descriptor.service.clear();
        descriptor.extension.clear();
        descriptor.message_type.iter_mut().for_each(strip_message);
        descriptor.enum_type.iter_mut().for_each(strip_enum);
        Ok(Self { descriptor, indexes })
    }
}

fn parse_source(name: &str, text: &str) -> Result<FileDescriptorProto, String> {
    check_nesting(text)?;
    protox_parse::parse(name, text).map_err(|error| {
        let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
        format!("{error}, in line {}", before.matches('\n').count() + 1)
    })
}

/// The parser recurses into braces without a bound of its own.
fn check_nesting(text: &str) -> Result<(), String> {
    static BRACE_COMMENT_OR_STRING: LazyLock<Regex> = LazyLock::new(|| {
        let pattern =
            r#"[{}]|//.*|/\*(?s:.*?)(?:\*/|\z)|"(?:\\.|[^"\\\n])*"?|'(?:\\.|[^'\\\n])*'?"#;
        Regex::new(pattern).expect("the pattern is valid")
    });
    let mut depth = 0_usize;
    for token in BRACE_COMMENT_OR_STRING.find_iter(text) {
        match token.as_str() {
            "{" if depth == MAX_PROTO_NESTING => {
                return Err(format!("it is nested more than {MAX_PROTO_NESTING} deep"));
            }
            "{" => depth += 1,
            "}" => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(())
}

/// Each name repeats those of the messages around it.
const MAX_FULL_NAME: usize = 1024;

fn list_messages(
    messages: &[DescriptorProto],
    scope: &str,
    path: &[i64],
    is_counted: fn(&DescriptorProto) -> bool,
    list: &mut Vec<(Vec<i64>, String)>,
) -> Result<(), String> {
    for (index, message) in (0..).zip(messages.iter().filter(|it| is_counted(it))) {
        let path = [path, &[index]].concat();
        let dot = if scope.is_empty() { "" } else { "." };
        let name = format!("{scope}{dot}{}", message.name());
        if name.len() > MAX_FULL_NAME {
            return Err(format!("a message's full name has more than {MAX_FULL_NAME} bytes"));
        }
        list_messages(&message.nested_type, &name, &path, is_counted, list)?;
        list.push((path, name));
    }
    Ok(())
}

/// In parsed source this holds only for the types that `map` fields imply. An option that is
/// written out stays uninterpreted.
fn has_map_entry_set(message: &DescriptorProto) -> bool {
    message.options.as_ref().is_some_and(MessageOptions::map_entry)
}

/// Options and extensions go, so that a schema need not bring the files that define them.
fn strip_message(message: &mut DescriptorProto) {
    let mut written = message.options.iter().flat_map(|it| &it.uninterpreted_option);
    let is_map_entry = has_map_entry_set(message)
        || written.any(|option| {
            matches!(&option.name[..], [name] if name.name_part == "map_entry")
                && option.identifier_value() == "true"
        });
    message.options =
        is_map_entry.then(|| MessageOptions { map_entry: Some(true), ..Default::default() });
    message.extension.clear();
    message.extension_range.iter_mut().for_each(|range| range.options = None);
    message.oneof_decl.iter_mut().for_each(|oneof| oneof.options = None);
    message.field.iter_mut().for_each(|field| field.options = None);
    message.nested_type.iter_mut().for_each(strip_message);
    message.enum_type.iter_mut().for_each(strip_enum);
}

fn strip_enum(definition: &mut EnumDescriptorProto) {
    definition.options = Some(EnumOptions { allow_alias: Some(true), ..Default::default() });
    definition.value.iter_mut().for_each(|value| value.options = None);
}
