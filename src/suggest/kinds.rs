//! The kinds of record in a grouping's traces, each with a condition and a name.

use std::cmp::Reverse;

use indexmap::IndexMap;

use super::{
    keys::MAX_KINDS,
    templates::{self, name_words, regex_of},
    traces::{Step, Traces},
    yaml,
};
use crate::{ltl, time::EventTime};

/// So many shapes of each kind are tried on a regex.
const SHAPES_TRIED: usize = 20;

pub struct Kind {
    template: String,
    /// Indexes into the traces' shapes.
    shapes: Vec<usize>,
    pub entities: usize,
    pub records: usize,
    /// How many steps come before it in an entity, on average and in hundredths.
    pub place: usize,
}

/// A kind as a rule file says it.
#[derive(Clone, PartialEq)]
pub struct Proposition {
    pub name: String,
    /// In YAML.
    pub condition: String,
    /// For each kind, whether the condition holds of it.
    pub holds: Vec<bool>,
}

/// Traces whose steps have kinds. The more entities have a kind, the lower its index.
pub struct Log {
    pub traces: Traces,
    pub kinds: Vec<Kind>,
    /// By entity, in order of time.
    pub steps_of: Vec<Vec<Step>>,
}

impl Log {
    pub fn new(mut traces: Traces) -> Self {
        let mut entities_of = vec![Vec::new(); traces.shapes.len()];
        traces.steps.iter().for_each(|step| entities_of[usize::from(step.kind)].push(step.entity));
        let entities_with = |shapes: &[usize]| {
            let mut entities =
                Vec::from_iter(shapes.iter().flat_map(|it| &entities_of[*it]).copied());
            entities.sort_unstable();
            entities.dedup();
            entities.len()
        };
        // Variants that hardly ever meet in one entity are one step of it.
        let are_alike = |variants: &[Vec<usize>]| {
            let apart: usize = variants.iter().map(|shapes| entities_with(shapes)).sum();
            apart * 10 <= entities_with(&variants.concat()) * 11
        };
        let shapes = Vec::from_iter(traces.shapes.keys().map(String::as_str));
        let templates = match traces.grouping.has_templates {
            true => templates::merge(&shapes, are_alike),
            false => shapes.iter().map(|shape| shape.to_string()).collect(),
        };
        let mut shapes_of = IndexMap::<String, Vec<usize>>::new();
        templates
            .into_iter()
            .enumerate()
            .for_each(|(shape, it)| shapes_of.entry(it).or_default().push(shape));
        let mut kinds = Vec::from_iter(shapes_of.into_iter().map(|(template, shapes)| Kind {
            entities: entities_with(&shapes),
            records: shapes.iter().map(|shape| entities_of[*shape].len()).sum(),
            place: 0,
            template,
            shapes,
        }));
        kinds.sort_by_key(|kind| Reverse(kind.entities));
        let mut kind_of = vec![0; shapes.len()];
        for (index, kind) in (0..).zip(&kinds) {
            kind.shapes.iter().for_each(|shape| kind_of[*shape] = index);
        }
        let mut steps_of = vec![Vec::new(); traces.entities.len()];
        for step in &mut traces.steps {
            step.kind = kind_of[usize::from(step.kind)];
            kinds[usize::from(step.kind)].place += 100 * steps_of[step.entity as usize].len();
            steps_of[step.entity as usize].push(*step);
        }
        kinds.iter_mut().for_each(|kind| kind.place /= kind.records.max(1));
        Self { traces, kinds, steps_of }
    }

    pub fn start(&self) -> EventTime {
        self.traces.steps.first().map_or(self.traces.end, |step| step.time)
    }

    /// Whether one entity in 50 has the kind.
    pub fn is_usual(&self, kind: usize) -> bool {
        self.kinds[kind].entities * 50 >= self.steps_of.len()
    }

    /// The kinds that may be in a rule.
    pub fn common(&self) -> impl Iterator<Item = usize> + Clone {
        let is_named = |kind: &usize| self.kinds[*kind].template.contains(char::is_alphabetic);
        (0..self.kinds.len().min(MAX_KINDS)).filter(is_named)
    }

    /// Tells a kind of record from those of other groupings.
    pub fn identity(&self, kind: usize) -> String {
        self.kinds[kind].template.clone()
    }

    fn texts(&self, kind: usize) -> impl Iterator<Item = &str> {
        let shapes = self.kinds[kind].shapes.iter().take(SHAPES_TRIED);
        shapes.map(|shape| self.traces.shapes[*shape].as_str())
    }

    /// Its name is one that is not `taken`. `None` if no regex fits its records.
    pub fn proposition(&self, kind: usize, taken: &[Proposition]) -> Option<Proposition> {
        let all = 0..self.kinds.len();
        let template = &self.kinds[kind].template;
        let (matcher, words, holds) = if self.traces.grouping.has_templates {
            let others = all.clone().filter(|other| *other != kind).flat_map(|it| self.texts(it));
            let (regex, words) =
                regex_of(template, &Vec::from_iter(self.texts(kind)), &Vec::from_iter(others))?;
            let holds =
                all.map(|other| self.texts(other).any(|text| regex.is_match(text))).collect();
            (yaml::quoted(regex.as_str()), name_words(&(words.join(" ") + " ")), holds)
        } else {
            let holds = all.map(|other| other == kind).collect();
            (format!("{{ equals: {} }}", yaml::name(template)), name_words(template), holds)
        };
        let longer =
            (words.len().min(3)..=words.len().min(5)).map(|count| words[..count].join("_"));
        let numbered = (1..).map(|number| format!("step_{number}"));
        let is_free = |name: &String| ltl::is_name(name) && taken.iter().all(|it| it.name != *name);
        let name = longer.chain(numbered).find(is_free)?;
        let condition =
            format!("{{ {}: {matcher} }}", yaml::name(&self.traces.grouping.kind_field));
        Some(Proposition { name, condition, holds })
    }
}
