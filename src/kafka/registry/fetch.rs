//! One schema with all that it refers to, fetched and compiled.

use std::{collections::HashSet, sync::Arc};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Deserialize;

use super::client::{MAX_ANSWER, RequestError};
use crate::record::{Decoder, SchemaId, SchemaKind, SchemaSource};

/// The schemas that one may refer to, directly or not.
const MAX_REFERENCES: usize = 200;
const ESCAPED_IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

/// What came of asking for a schema. Each text is a whole clause.
#[derive(Clone, Debug)]
pub enum Fetched {
    /// With the bytes of text that it was made from.
    Usable(Arc<Decoder>, usize),
    /// It never will be usable, since what an id stands for does not change.
    Unusable(Arc<str>),
    /// The registry lacks it or one of its references, at least for now.
    Unknown(Arc<str>),
    /// The registry gave no answer that says anything about it.
    Failed(Arc<str>),
}

/// The registry's answer for an id, or for a subject's version.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SchemaAnswer {
    schema: String,
    schema_type: Option<SchemaKind>,
    references: Option<Vec<SchemaReference>>,
}

#[derive(Clone, PartialEq, Eq, Hash, Deserialize)]
struct SchemaReference {
    name: String,
    subject: String,
    version: i64,
}

/// `get` asks the registry for a path.
pub fn fetch(id: SchemaId, get: impl Fn(&str) -> Result<SchemaAnswer, RequestError>) -> Fetched {
    // Ids are signed, so a registry would take a larger one for a wrong path.
    if i32::try_from(id.0).is_err() {
        return Fetched::Unusable(
            format!("the value starts with a zero byte, but no registry has {id}").into(),
        );
    }
    let mut walk = ReferenceWalk { id, get, seen: HashSet::new(), texts: Vec::new(), size: 0 };
    walk.compile().unwrap_or_else(|stopped| stopped)
}

struct ReferenceWalk<Get> {
    id: SchemaId,
    get: Get,
    seen: HashSet<SchemaReference>,
    /// As [`SchemaSource::references`].
    texts: Vec<(String, String)>,
    size: usize,
}

impl<Get: Fn(&str) -> Result<SchemaAnswer, RequestError>> ReferenceWalk<Get> {
    fn compile(&mut self) -> Result<Fetched, Fetched> {
        let id = self.id;
        let answer = self.ask(&format!("/schemas/ids/{}", id.0), &id.to_string())?;
        let kind = answer.schema_type.unwrap_or_default();
        if kind != SchemaKind::Json {
            self.add(answer.references)?;
        }
        let references = std::mem::take(&mut self.texts);
        let source = SchemaSource { kind, text: answer.schema, references };
        let decoder = Decoder::compile(&source).map_err(|why| self.unusable(&why))?;
        Ok(Fetched::Usable(Arc::new(decoder), self.size))
    }

    fn add(&mut self, references: Option<Vec<SchemaReference>>) -> Result<(), Fetched> {
        for reference in references.into_iter().flatten() {
            if !self.seen.insert(reference.clone()) {
                continue;
            }
            if self.seen.len() > MAX_REFERENCES {
                return Err(self.unusable(&format!("it has over {MAX_REFERENCES} references")));
            }
            let SchemaReference { name, subject, version } = reference;
            let escaped = utf8_percent_encode(&subject, ESCAPED_IN_PATH);
            let shown = escaped.to_string();
            // Messages outlive the deletion of their schemas.
            let path = format!("/subjects/{escaped}/versions/{version}?deleted=true");
            let what = format!("version {version} of {shown:.200}, to which {} refers", self.id);
            let answer = self.ask(&path, &what)?;
            self.add(answer.references)?;
            self.texts.push((name, answer.schema));
        }
        Ok(())
    }

    fn ask(&mut self, path: &str, what: &str) -> Result<SchemaAnswer, Fetched> {
        let answer = (self.get)(path);
        self.size += answer.as_ref().map_or(0, |answer| answer.schema.len());
        match answer {
            Ok(answer) if self.size <= MAX_ANSWER => Ok(answer),
            Ok(_) | Err(RequestError::TooLarge) => {
                Err(self.unusable(&format!("it is larger than {} MiB", MAX_ANSWER >> 20)))
            }
            Err(RequestError::NotFound) => {
                Err(Fetched::Unknown(format!("the schema registry does not have {what}").into()))
            }
            Err(RequestError::Failed(why)) => Err(Fetched::Failed(
                format!("cannot get {} from the schema registry: {why}", self.id).into(),
            )),
        }
    }

    fn unusable(&self, why: &str) -> Fetched {
        Fetched::Unusable(format!("{} cannot be used: {why:.300}", self.id).into())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    /// A schema that refers to one version of the subject `a/b`.
    fn referring_to(version: i64) -> Result<SchemaAnswer, RequestError> {
        let references = [json!({ "name": "x", "subject": "a/b", "version": version })];
        Ok(serde_json::from_value(json!({ "schema": "\"int\"", "references": references }))
            .unwrap())
    }

    #[test]
    fn a_reference_that_cannot_be_had_decides_for_its_schema() {
        let with = |error: fn() -> RequestError| {
            fetch(SchemaId(7), |path| match path {
                "/schemas/ids/7" => referring_to(1),
                "/subjects/a%2Fb/versions/1?deleted=true" => Err(error()),
                other => panic!("{other}"),
            })
        };
        assert!(matches!(with(|| RequestError::NotFound), Fetched::Unknown(_)));
        assert!(matches!(with(|| RequestError::Failed("down".into())), Fetched::Failed(_)));
        assert!(matches!(with(|| RequestError::TooLarge), Fetched::Unusable(_)));
    }

    #[test]
    fn references_in_a_circle_or_without_end_are_not_followed_for_ever() {
        assert!(matches!(fetch(SchemaId(7), |_| referring_to(1)), Fetched::Usable(..)));
        let asked = std::cell::Cell::new(0);
        let endless = fetch(SchemaId(7), |_| referring_to(asked.replace(asked.get() + 1)));
        assert!(matches!(endless, Fetched::Unusable(why) if why.contains("200 references")));
    }
}
