//! All of a sample, as the steps of each grouping's entities.

use compact_str::CompactString;
use hashbrown::HashMap;
use indexmap::IndexMap;
use xxhash_rust::xxh3::xxh3_64;

use super::{
    form::Form,
    keys::{Grouping, Part},
    sample::Sample,
    shape::{first_line, write_shape},
    survey::{MAX_KEY_LENGTH, Origin, order_of},
    yaml,
};
use crate::{
    record::{FieldId, Format, Record, SchemaBuilder},
    rules::{Key, KeyPart, KeyRule},
    time::EventTime,
};

/// Past this many steps of one grouping, half of its entities are dropped.
pub const MAX_STEPS: usize = 250_000;
const MAX_SHAPES: usize = 10_000;
/// The steps of the first so many entities keep their records, for tests, as does the first of each shape.
const EXAMPLE_ENTITIES: u32 = 200;
const EXAMPLES_OF_ONE_SHAPE: usize = 200;
const MAX_EXAMPLES: usize = 20_000;
const MAX_EXAMPLE_BYTES: usize = 2_000;

#[derive(Clone, Copy)]
pub struct Step {
    pub time: EventTime,
    pub entity: u32,
    /// Its index in `shapes`, until `kinds` makes it that of a kind.
    pub kind: u16,
    /// Its index in `examples`.
    pub example: Option<u16>,
}

pub struct Traces {
    pub grouping: Grouping,
    pub key: KeyRule,
    /// The regexes on the message that give parts of the key.
    pub extracts: Vec<String>,
    /// In order of time.
    pub steps: Vec<Step>,
    pub entities: Vec<Key>,
    /// Each with the first text that had it.
    pub shapes: IndexMap<String, String>,
    /// Records as the items of a test.
    pub examples: Vec<String>,
    /// One entity in so many has been kept.
    pub thinning: u64,
    /// The time up to which the steps are complete.
    pub end: EventTime,
}

/// What was read of a sample.
#[derive(Default)]
pub struct Totals {
    pub records: u64,
    pub rejected: u64,
    pub range: Option<(EventTime, EventTime)>,
}

struct Collector {
    traces: Traces,
    /// For each part of the key, its fields.
    key_fields: Vec<Vec<FieldId>>,
    kind_field: FieldId,
    /// What a record of JSON needs in a test.
    shown: Vec<(String, FieldId)>,
    indexes: HashMap<Key, u32>,
    shape: String,
    /// By shape.
    examples: Vec<usize>,
    is_full: bool,
}

/// `message` is the field in which ids are looked for.
pub fn collect(
    sample: Sample,
    form: &Form,
    message: Option<&str>,
    groupings: Vec<Grouping>,
) -> anyhow::Result<(Vec<Traces>, Totals)> {
    let (mut schema, _) = form.schema();
    let mut taken = vec!["ts".to_owned(), "message".to_owned()];
    let new = |grouping| Collector::new(grouping, form, message, &mut taken, &mut schema);
    let mut collectors = Vec::from_iter(groupings.into_iter().map(new));
    let mut totals = Totals::default();
    sample.read_all(&mut schema.build(), &mut |record| {
        totals.records += 1;
        let Some((record, time)) = record.ok().and_then(|it| Some((it, it.time()?.time))) else {
            return totals.rejected += 1;
        };
        let (first, last) = totals.range.unwrap_or((time, time));
        totals.range = Some((first.min(time), last.max(time)));
        collectors.iter_mut().for_each(|collector| _ = collector.add(record, time, form));
    })?;
    let end = totals.range.map(|(_, last)| last).unwrap_or_default();
    Ok((collectors.into_iter().map(|collector| collector.finish(end)).collect(), totals))
}

impl Collector {
    /// `taken` are the names that no group of an extract may have.
    fn new(
        grouping: Grouping,
        form: &Form,
        message: Option<&str>,
        taken: &mut Vec<String>,
        schema: &mut SchemaBuilder,
    ) -> Self {
        let scope = schema.scope();
        let mut extracts = Vec::new();
        let mut shown =
            [&form.time_fields[..], std::slice::from_ref(&grouping.kind_field)].concat();
        let mut key_part = |Part { origins, fold, ignore }: &Part| {
            let mut fields = Vec::new();
            let mut group = None;
            for origin in origins {
                let Origin::InMessage(pattern) = origin else {
                    fields.push(origin.name().to_owned());
                    shown.push(origin.name().into());
                    continue;
                };
                let group = group.get_or_insert_with(|| {
                    let names = (1..).map(|it| {
                        if it == 1 { pattern.name.clone() } else { format!("{}{it}", pattern.name) }
                    });
                    let name = names.into_iter().find(|it| !taken.contains(it)).unwrap_or_default();
                    taken.push(name.clone());
                    fields.push(name.clone());
                    name
                });
                extracts.push(pattern.regex(group));
                shown.extend(message.map(String::from));
            }
            let part = KeyPart { fields, fold: *fold, ..KeyPart::default() };
            KeyPart { ignore: ignore.iter().map(|it| part.spelling(it).into()).collect(), ..part }
        };
        let key = KeyRule(grouping.parts.iter().map(&mut key_part).collect());
        for regex in &extracts {
            schema
                .extract(scope, message.unwrap_or_default(), regex)
                .expect("the survey used the regex");
        }
        let mut field = |path: &String| schema.field(scope, path);
        let shown = indexmap::IndexSet::<String>::from_iter(shown);
        Self {
            key_fields: key
                .iter()
                .map(|part| part.fields.iter().map(&mut field).collect())
                .collect(),
            kind_field: field(&grouping.kind_field),
            shown: shown.iter().map(|path| (yaml::name(path), field(path))).collect(),
            indexes: HashMap::new(),
            shape: String::new(),
            examples: Vec::new(),
            is_full: false,
            traces: Traces {
                grouping,
                key,
                extracts,
                steps: Vec::new(),
                entities: Vec::new(),
                shapes: IndexMap::new(),
                examples: Vec::new(),
                thinning: 1,
                end: EventTime::MIN,
            },
        }
    }

    fn add(&mut self, record: &Record<'_>, time: EventTime, form: &Form) -> Option<()> {
        let traces = &mut self.traces;
        let value = |(part, fields): (&KeyPart, &Vec<FieldId>)| {
            let mut texts = fields.iter().filter_map(|field| record.get(*field).text());
            texts.find(|text| {
                text.len() <= MAX_KEY_LENGTH && !part.ignore.contains(&*part.spelling(text))
            })
        };
        let parts = traces.key.iter().zip(&self.key_fields).filter(|_| !self.is_full);
        let values: smallvec::SmallVec<[&str; 2]> = parts.map(value).collect::<Option<_>>()?;
        let key = traces.key.key_of(&values);
        if self.is_full || !is_kept(&key, traces.thinning) {
            return None;
        }
        let text = record.get(self.kind_field).text().map(first_line).unwrap_or_default();
        match traces.grouping.has_templates {
            true => write_shape(text, &values, &mut self.shape),
            false => text.clone_into(&mut self.shape),
        }
        if traces.shapes.len() >= MAX_SHAPES && !traces.shapes.contains_key(&self.shape) {
            self.shape.clear();
        }
        let kind = traces.shapes.get_index_of(&self.shape);
        let kind =
            kind.unwrap_or_else(|| traces.shapes.insert_full(self.shape.clone(), text.into()).0);
        let entity = *self.indexes.entry(key).or_insert_with_key(|key| {
            traces.entities.push(key.clone());
            traces.entities.len() as u32 - 1
        });
        self.examples.resize(traces.shapes.len(), 0);
        let wanted = if entity < EXAMPLE_ENTITIES { EXAMPLES_OF_ONE_SHAPE } else { 1 };
        let is_example = self.examples[kind] < wanted && traces.examples.len() < MAX_EXAMPLES;
        self.examples[kind] += usize::from(is_example);
        let example = is_example.then(|| example(record, time, form, &self.shown));
        let example = example.filter(|text| text.len() <= MAX_EXAMPLE_BYTES).map(|text| {
            traces.examples.push(text);
            traces.examples.len() as u16 - 1
        });
        traces.steps.push(Step { time, entity, kind: kind as u16, example });
        if traces.steps.len() > MAX_STEPS {
            self.thin();
        }
        Some(())
    }

    /// Drops about half of the entities. If they are too few for that, no more steps are taken.
    fn thin(&mut self) {
        const FEW_ENTITIES: usize = 20;
        let traces = &mut self.traces;
        self.is_full = traces.entities.len() < FEW_ENTITIES;
        if self.is_full {
            return;
        }
        traces.thinning *= 2;
        let old = std::mem::take(&mut traces.entities);
        traces.entities.extend(old.iter().filter(|key| is_kept(key, traces.thinning)).cloned());
        self.indexes = traces.entities.iter().cloned().zip(0..).collect();
        let renumbered = Vec::from_iter(old.iter().map(|key| self.indexes.get(key).copied()));
        traces.steps.retain_mut(|step| {
            renumbered[step.entity as usize].map(|it| step.entity = it).is_some()
        });
    }

    fn finish(self, end: EventTime) -> Traces {
        let Self { traces, is_full, .. } = self;
        let times = Vec::from_iter(traces.steps.iter().map(|step| step.time));
        let steps = Vec::from_iter(order_of(&times).into_iter().map(|index| traces.steps[index]));
        let end = steps.last().filter(|_| is_full).map_or(end, |last| last.time);
        Traces { steps, end, ..traces }
    }
}

fn is_kept(Key(key): &Key, thinning: u64) -> bool {
    xxh3_64(CompactString::as_bytes(key)).is_multiple_of(thinning)
}

/// JSON is cut down to the fields that the rules read. Other records stay as they are.
fn example(
    record: &Record<'_>,
    time: EventTime,
    form: &Form,
    shown: &[(String, FieldId)],
) -> String {
    if form.format != Format::Json {
        return yaml::quoted(record.text().lines().next().unwrap_or_default());
    }
    let pair = |(name, field): &(String, FieldId)| {
        Some(format!("{name}: {}", yaml::quoted(record.get(*field).text()?.trim_end())))
    };
    let time = form.time_fields.is_empty().then(|| format!("ts: {time}"));
    format!(
        "{{ {} }}",
        Vec::from_iter(time.into_iter().chain(shown.iter().filter_map(pair))).join(", ")
    )
}
