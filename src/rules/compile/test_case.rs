//! Checks the `tests:` of a rule file against its monitors.

use std::path::Path;

use super::entities::check_key;
use crate::rules::{
    key::Key,
    key_rule::KeyRule,
    syntax::{
        decode::{Checker, OneOrMore, Placed, Setting},
        sections::TestSection,
        values::Verbatim,
    },
    test_case::{Expectation, TestCase, TestEntity, TestInput},
    wording::{advice, quoted},
};

/// `monitors` has the name of each monitor in the file and, if known, its key.
pub fn check_test(
    section: TestSection,
    monitors: &[(String, Option<KeyRule>)],
    source: usize,
    checker: &mut Checker,
) -> Option<TestCase> {
    let expect = section.expect.take().into_iter().flatten();
    let expect = Vec::from_iter(expect.filter_map(|one| {
        let entity = check_entity(one.monitor, one.key, monitors, checker)?;
        Some(Expectation { entity, verdict: one.verdict.take()?.0 })
    }));
    let violations = section.violations.take().map(|all| {
        all.into_iter()
            .filter_map(|it| check_entity(it.monitor, it.key, monitors, checker))
            .collect()
    });
    let Placed { value: name, place } = section.name.placed?;
    let input = match (section.records.given, section.file.given) {
        (Some(_), None) => TestInput::Lines(
            section.records.take()?.into_iter().map(|line| line.0 + "\n").collect(),
        ),
        (None, Some(_)) => {
            let folder = Path::new(&checker.document.name).parent()?;
            TestInput::File(folder.join(section.file.take()?))
        }
        (_, file) => {
            checker.report(file.unwrap_or(place), "a test takes either `records` or `file`");
            return None;
        }
    };
    let address = checker.document.address(place);
    let advance = section.advance.take().unwrap_or_default();
    Some(TestCase { name, address, input, advance, expect, violations, source })
}

fn check_entity(
    monitor: Setting<String>,
    key: Setting<OneOrMore<Verbatim>>,
    monitors: &[(String, Option<KeyRule>)],
    checker: &mut Checker,
) -> Option<TestEntity> {
    let monitor = monitor.placed?;
    let name = quoted(&monitor);
    let Some((_, rule)) = monitors.iter().find(|(name, _)| *name == monitor.value) else {
        let names: Vec<_> = monitors.iter().map(|(name, _)| name).collect();
        let advice = advice(&monitor, &names);
        checker.report(monitor.place, format!("this file has no monitor {name}{advice}"));
        return None;
    };
    let rule = rule.as_ref()?;
    let key = match key.given {
        Some(_) => check_key(&key.placed?, rule, &name, checker)?,
        None if rule.is_empty() => Key("".into()),
        None => {
            checker.report(monitor.place, "the key `key` is missing here");
            return None;
        }
    };
    Some(TestEntity { monitor: monitor.value, key })
}
