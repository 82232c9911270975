//! Reads one monitor's `where`, key, propositions and details from a record.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::{
    batch::{Details, Observation},
    details,
    key::{NoKey, key_of},
    key_set::KeySet,
    predicates::{PredicateId, PredicateRole, Predicates, PredicatesBuilder},
};
use crate::{
    ltl::Letter,
    monitor::values::number,
    record::{FieldId, Record, SchemaBuilder, Scope, Value},
    rules::{
        Extract, Key, KeyRule, Monitor, MonitorId, RecordMapping, SourceRule,
        condition::{Check, Matcher, Selector},
    },
};

/// A [`Selector`] whose matchers are shared predicates. It holds if all of any one list do.
#[derive(Clone)]
struct CompiledSelector {
    choices: Vec<Vec<PredicateId>>,
    /// Its only predicate, if it has just one, as most have.
    sole: Option<PredicateId>,
}

impl CompiledSelector {
    #[inline]
    fn holds(&self, predicates: &mut Predicates, record: &Record<'_>) -> bool {
        match self.sole {
            Some(predicate) => predicates.holds(predicate, record),
            None => self.any_holds(predicates, record),
        }
    }

    #[inline(never)]
    fn any_holds(&self, predicates: &mut Predicates, record: &Record<'_>) -> bool {
        self.choices.iter().any(|all| all.iter().all(|it| predicates.holds(*it, record)))
    }
}

#[derive(Clone)]
struct KeyField {
    field: FieldId,
    guard: Option<ExtractGuard>,
}

/// Lets a prefilter rule out the extracts that give a key field, which is much faster than running
/// each of them.
#[derive(Clone)]
struct ExtractGuard {
    /// For each such extract, the predicate that its regex matches.
    extracts: SmallVec<[PredicateId; 4]>,
    /// The record's own field of that name, which applies when none of them matches.
    own_field: FieldId,
}

impl KeyField {
    #[inline(always)]
    fn value<'r>(&self, predicates: &mut Predicates, record: &'r Record<'_>) -> Value<'r> {
        record.get(match &self.guard {
            Some(guard) if !guard.extracts.iter().any(|id| predicates.may_hold(*id, record)) => {
                guard.own_field
            }
            _ => self.field,
        })
    }
}

/// A key that has `any`, `fold`, `ignore` or `each`.
#[derive(Clone)]
struct KeySettings {
    rule: KeyRule,
    /// For each part, where its fields begin among those of the whole key.
    starts: Vec<usize>,
    /// The part that `deadline.by` names a field of. Its value is then the group.
    grouping_part: Option<usize>,
}

impl KeySettings {
    fn of(monitor: &Monitor) -> Option<Box<Self>> {
        let rule = &monitor.key;
        let by = monitor.deadline.by.as_ref();
        let start = |index| rule[..index].iter().map(|part| part.fields.len()).sum();
        rule.iter().any(|part| part.plain_field().is_none()).then(|| {
            Box::new(Self {
                rule: rule.clone(),
                starts: (0..rule.len()).map(start).collect(),
                grouping_part: by.and_then(|by| rule.iter().position(|it| it.fields.contains(by))),
            })
        })
    }
}

#[derive(Clone)]
pub struct MonitorObserver {
    pub monitor: MonitorId,
    takes_tombstones: bool,
    filter: Option<CompiledSelector>,
    /// The fields of all its parts.
    key: SmallVec<[KeyField; 1]>,
    key_settings: Option<Box<KeySettings>>,
    propositions: Vec<CompiledSelector>,
    by: Option<FieldId>,
    /// With the names as JSON.
    include: Vec<(String, FieldId)>,
    /// Those that its values read.
    value_fields: Vec<FieldId>,
    /// Indexes into `value_fields`.
    numeric_fields: Vec<usize>,
    has_details: bool,
}

/// A record can concern the monitor only if a prefilter lets one of `any_of` through, or if the
/// record has the field `own_key`.
#[derive(Default)]
pub struct Precondition {
    pub any_of: Vec<PredicateId>,
    /// Set if the precondition comes from the monitor's key. Otherwise it comes from its `where`.
    pub own_key: Option<FieldId>,
}

/// A rule file's fields, within a schema.
pub struct FileScope<'r> {
    scope: Scope,
    /// Each with the field that it reads, which a later extract may replace.
    extracts: Vec<(&'r Extract, FieldId)>,
}

/// Collects the fields and matchers of the observers of one input.
pub struct MonitorObserverBuilder {
    pub schema: SchemaBuilder,
    pub predicates: PredicatesBuilder,
    /// Every field that a monitor reads.
    pub wanted: BTreeSet<(String, FieldId)>,
    /// Those of them that a proposition or a `where` tests.
    pub tested: BTreeSet<(String, FieldId)>,
    without_extracts: Scope,
}

impl MonitorObserverBuilder {
    pub fn new(mut schema: SchemaBuilder) -> Self {
        let without_extracts = schema.scope();
        Self {
            schema,
            predicates: PredicatesBuilder::default(),
            wanted: BTreeSet::new(),
            tested: BTreeSet::new(),
            without_extracts,
        }
    }

    pub fn file<'r>(&mut self, source: &'r SourceRule) -> FileScope<'r> {
        let mut file = FileScope { scope: self.schema.scope(), extracts: Vec::new() };
        for extract in &source.extracts {
            let from = self.field_for_regex(&file, &extract.from, extract.pattern.text());
            file.extracts.push((extract, from));
            let added = self.schema.extract(file.scope, &extract.from, extract.pattern.text());
            added.expect("the loader tried this extract");
        }
        file
    }

    pub fn observer(
        &mut self,
        id: MonitorId,
        monitor: &Monitor,
        mapping: &RecordMapping,
        file: &FileScope<'_>,
    ) -> MonitorObserver {
        let json = |name: &str| serde_json::Value::from(name).to_string();
        let propositions = mapping.propositions.iter();
        let include = mapping.include.iter();
        MonitorObserver {
            monitor: id,
            takes_tombstones: mapping.takes_tombstones(),
            filter: mapping
                .filter
                .as_ref()
                .map(|filter| self.selector(file, filter, PredicateRole::Filter)),
            key: monitor.key.fields().map(|path| self.key_field(file, path)).collect(),
            key_settings: KeySettings::of(monitor),
            propositions: propositions
                .map(|one| self.selector(file, one, PredicateRole::Proposition))
                .collect(),
            by: monitor.deadline.by.as_ref().map(|path| self.field(file, path)),
            include: include.map(|path| (json(path), self.field(file, path))).collect(),
            value_fields: monitor.values.fields.iter().map(|it| self.field(file, it)).collect(),
            numeric_fields: monitor.values.numeric_fields().into_iter().collect(),
            has_details: monitor.deadline.by.is_some()
                || !mapping.include.is_empty()
                || !monitor.values.fields.is_empty(),
        }
    }

    fn field(&mut self, file: &FileScope<'_>, path: &str) -> FieldId {
        let field = self.schema.field(file.scope, path);
        self.wanted.insert((path.into(), field));
        field
    }

    fn field_for_regex(&mut self, file: &FileScope<'_>, path: &str, regex: &str) -> FieldId {
        let field = self.schema.field_for_regex(file.scope, path, regex);
        self.wanted.insert((path.into(), field));
        field
    }

    fn selector(
        &mut self,
        file: &FileScope<'_>,
        selector: &Selector,
        role: PredicateRole,
    ) -> CompiledSelector {
        let mut predicate = |(path, matcher): &(String, Matcher)| {
            let field =
                self.field_for_regex(file, path, &Vec::from_iter(matcher.texts()).join(" "));
            self.tested.insert((path.clone(), field));
            self.predicates.add(field, matcher, role)
        };
        let choices = selector.0.iter().map(|all| Vec::from_iter(all.iter().map(&mut predicate)));
        let choices = Vec::from_iter(choices);
        let sole = (choices.len() == 1 && choices[0].len() == 1).then(|| choices[0][0]);
        CompiledSelector { choices, sole }
    }

    fn key_field(&mut self, file: &FileScope<'_>, path: &str) -> KeyField {
        let feeding = file.extracts.iter().filter(|(extract, _)| extract.feeds(path));
        let extracts = feeding.map(|(extract, from)| {
            let matcher = Matcher::All(vec![Check::Regex(extract.pattern.clone())]);
            self.predicates.add(*from, &matcher, PredicateRole::Filter)
        });
        let extracts: SmallVec<_> = extracts.collect();
        let guard = (!extracts.is_empty()).then(|| ExtractGuard {
            extracts,
            own_field: self.schema.field(self.without_extracts, path),
        });
        KeyField { field: self.field(file, path), guard }
    }
}

impl MonitorObserver {
    /// Drops the guards that cannot rule out all their extracts, since one has no prefilter.
    pub fn drop_unfiltered_guards(&mut self, predicates: &Predicates) {
        for part in &mut self.key {
            part.guard
                .take_if(|guard| !guard.extracts.iter().all(|id| predicates.is_prefiltered(*id)));
        }
    }

    /// `None` if every record may concern the monitor. Call it after `drop_unfiltered_guards`.
    pub fn precondition(&self, predicates: &Predicates) -> Option<Precondition> {
        if let Some(CompiledSelector { choices, .. }) = &self.filter {
            let any_of = choices
                .iter()
                .map(|all| all.iter().copied().find(|id| predicates.is_prefiltered(*id)));
            return Some(Precondition { any_of: any_of.collect::<Option<_>>()?, own_key: None });
        }
        if self.key_settings.as_ref().is_some_and(|settings| settings.rule[0].fields.len() > 1) {
            return None;
        }
        let guard = self.key.first()?.guard.as_ref()?;
        Some(Precondition { any_of: guard.extracts.to_vec(), own_key: Some(guard.own_field) })
    }

    #[inline]
    pub fn passes_where(&self, predicates: &mut Predicates, record: &Record<'_>) -> bool {
        (self.takes_tombstones || !record.is_tombstone())
            && self.filter.as_ref().is_none_or(|filter| filter.holds(predicates, record))
    }

    #[inline]
    pub fn has_plain_key(&self) -> bool {
        self.key_settings.is_none()
    }

    /// For a key that is not plain: appends an observation for each of the record's keys. On
    /// success there is at least one, and `keys` tells what was left out.
    pub fn observe_keys(
        &self,
        predicates: &mut Predicates,
        record: &Record<'_>,
        keys: &mut KeySet,
        scratch: &mut String,
        observations: &mut Vec<Observation>,
    ) -> Result<(), NoKey> {
        let settings = self.key_settings.as_ref().ok_or(NoKey::Missing)?;
        keys.read(&settings.rule, |part, field| {
            self.key[settings.starts[part] + field].value(predicates, record)
        })?;
        let letter = self.letter(predicates, record);
        let shared_details = self.details(record, scratch);
        let before = observations.len();
        keys.for_each(settings.rule.len(), |key, values| {
            let mut details = shared_details.clone();
            if let Some(part) = settings.grouping_part {
                details.get_or_insert_default().group = details::group(Value::Text(values[part]));
            }
            observations.push(Observation { monitor: self.monitor, letter, key, details });
        });
        if observations.len() > before { Ok(()) } else { Err(NoKey::TooLong) }
    }

    /// For a plain key.
    #[inline(always)]
    pub fn key(&self, predicates: &mut Predicates, record: &Record<'_>) -> Result<Key, NoKey> {
        // Most records lack most monitors' keys, and that case must cost next to nothing.
        let Some((first, rest)) = self.key.split_first() else { return Ok(Key("".into())) };
        let first = first.value(predicates, record);
        if matches!(first, Value::Missing) {
            return Err(NoKey::Missing);
        }
        key_of(first, rest.iter().map(|part| part.value(predicates, record)))
    }

    #[inline]
    pub fn letter(&self, predicates: &mut Predicates, record: &Record<'_>) -> Letter {
        let bits = self.propositions.iter().map(|selector| selector.holds(predicates, record));
        Letter(bits.enumerate().fold(0, |letter, (bit, holds)| letter | u64::from(holds) << bit))
    }

    #[inline]
    pub fn details(&self, record: &Record<'_>, scratch: &mut String) -> Option<Box<Details>> {
        if self.has_details { self.read_details(record, scratch) } else { None }
    }

    /// Whether a field that should be a number is like `1,900` or `5 ms`. A `-` only means none.
    pub fn has_bad_number(&self, details: &Details) -> bool {
        let mut texts =
            self.numeric_fields.iter().filter_map(|it| details.texts.get(*it)?.as_ref());
        texts.any(|text| number(text).is_none() && text.contains(|it: char| it.is_ascii_digit()))
    }

    fn read_details(&self, record: &Record<'_>, scratch: &mut String) -> Option<Box<Details>> {
        let group = self.by.and_then(|by| details::group(record.get(by)));
        let fields = self.include.iter().map(|(name, field)| (name.as_str(), record.get(*field)));
        let fields = if self.include.is_empty() { None } else { details::fields(fields, scratch) };
        let texts = self.value_fields.iter().map(|field| record.get(*field).text());
        let texts: Box<[_]> = match texts.clone().any(|text| text.is_some()) {
            true => texts.map(|text| text.map(details::bounded)).collect(),
            false => Box::default(),
        };
        (group.is_some() || fields.is_some() || !texts.is_empty())
            .then(|| Box::new(Details { group, fields, texts, excerpt: None }))
    }
}
