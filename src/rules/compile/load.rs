//! Loads rule files into a rule set, or reports all their errors.

use std::{
    collections::HashMap,
    path::{Path, PathBuf},
    sync::Arc,
};

use super::{
    monitor::{check_monitor, key_rule},
    source::check_source,
    test_case::check_test,
};
use crate::rules::{
    condition::PatternCache,
    mapping::RecordMapping,
    monitor::{Lateness, Monitor},
    problem::{Document, Place, RuleErrors},
    set::RuleSet,
    source::SourceRule,
    syntax::{
        decode::{Checker, Decode},
        files,
        sections::FileSection,
        yaml,
    },
    test_case::TestCase,
    wording::quoted,
};

const MAX_MONITORS: usize = 1000;

impl RuleSet {
    /// Loads a file, or the `*.yaml` and `*.yml` files of a folder.
    pub fn load(path: &Path) -> Result<Self, RuleErrors> {
        let name = path.display().to_string();
        let mut loader = Loader::default();
        let paths = files::paths(path).map_err(|why| loader.errors.add_for_path(&name, &why));
        for path in paths.unwrap_or_default() {
            if let Some(document) = files::read(&path, &mut loader.errors) {
                loader.add(document);
            }
            loader.files.push(path);
        }
        loader.finish(&name)
    }

    /// Loads `text` as if it were the file `file_name`.
    pub fn parse(file_name: &str, text: &str) -> Result<Self, RuleErrors> {
        let mut loader = Loader::default();
        if let Some(document) = files::document(file_name.into(), text.as_ref(), &mut loader.errors)
        {
            loader.add(document);
        }
        loader.finish(file_name)
    }
}

#[derive(Default)]
struct Loader {
    errors: RuleErrors,
    files: Vec<PathBuf>,
    patterns: PatternCache,
    sources: Vec<SourceRule>,
    monitors: Vec<(Monitor, RecordMapping)>,
    tests: Vec<TestCase>,
    /// Where each monitor's name was first given.
    names: HashMap<String, (Arc<Document>, Place)>,
}

impl Loader {
    fn add(&mut self, document: Document) -> Option<()> {
        let document = Arc::new(document);
        let root = yaml::parse(&document, &mut self.errors)?;
        let checker = &mut Checker {
            document: &document,
            errors: &mut self.errors,
            patterns: &mut self.patterns,
        };
        let file = FileSection::decode(&root, checker)?;
        let source = check_source(file.source, document.clone(), checker);
        let index = self.sources.len();
        let mut named = Vec::new();
        for section in file.monitors.take()? {
            if let Some(name) = &section.name.placed {
                if let Some((document, place)) = self.names.get(&name.0) {
                    let shown = quoted(&name.0);
                    let first = document.address(*place);
                    checker
                        .report(name.place, format!("{shown} already names a monitor, at {first}"));
                } else if self.names.len() == MAX_MONITORS {
                    let message =
                        format!("there are too many monitors: the limit is {MAX_MONITORS}");
                    checker.report(name.place, message);
                    return None;
                } else {
                    self.names.insert(name.0.clone(), (document.clone(), name.place));
                }
                named.push((name.0.clone(), key_rule(&section.key)));
            }
            self.monitors.extend(check_monitor(section, &source, index, checker));
        }
        for section in file.tests.take().unwrap_or_default() {
            self.tests.extend(check_test(section, &named, index, checker));
        }
        // With `monitors: []` a file is switched off, and has no say in topics or lateness.
        if named.is_empty() {
            self.tests.retain(|test| test.source != index);
        } else {
            self.sources.push(source);
        }
        Some(())
    }

    fn finish(mut self, name: &str) -> Result<RuleSet, RuleErrors> {
        if self.monitors.is_empty() && self.errors.count() == 0 {
            self.errors.add_for_path(name, "there are no monitors");
        }
        self.monitors.sort_by(|(a, _), (b, _)| a.name.cmp(&b.name));
        let largest_set = self.sources.iter().filter_map(|source| source.lateness).max();
        for (monitor, _) in &mut self.monitors {
            if let Lateness::AtLeast(least) = &mut monitor.lateness {
                *least = largest_set.unwrap_or_default().max(*least);
            }
        }
        let (monitors, mappings) = self.monitors.into_iter().unzip();
        self.errors.or(RuleSet {
            monitors,
            tests: self.tests,
            mappings,
            sources: self.sources,
            files: self.files,
        })
    }
}
