//! Checks the `tests:` of a rule file against its monitors.

use std::path::Path;

use crate::rules::{
    key::{Key, push_part},
    key_rule::KeyRule,
    syntax::{
        decode::{Checker, OneOrMore, Placed},
        sections::{ExpectationSection, TestSection},
    },
    test_case::{Expectation, TestCase, TestInput},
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
    let expect = expect.filter_map(|one| check_expectation(one, monitors, checker)).collect();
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
    let advance = section.advance.take();
    Some(TestCase { name, address, input, advance: advance.unwrap_or_default(), expect, source })
}

fn check_expectation(
    section: ExpectationSection,
    monitors: &[(String, Option<KeyRule>)],
    checker: &mut Checker,
) -> Option<Expectation> {
    let monitor = section.monitor.placed?;
    let Some((_, rule)) = monitors.iter().find(|(name, _)| *name == monitor.value) else {
        let names: Vec<_> = monitors.iter().map(|(name, _)| name).collect();
        let name = quoted(&monitor);
        let advice = advice(&monitor, &names);
        checker.report(monitor.place, format!("this file has no monitor {name}{advice}"));
        return None;
    };
    let rule = rule.as_ref().filter(|rule| !rule.is_empty())?;
    let fields = rule.len();
    let Placed { value: OneOrMore(parts), place } = section.key.placed?;
    let mut key = Key(Default::default());
    match &parts[..] {
        [shown] => key.0.push_str(&shown.0),
        _ => parts.iter().enumerate().for_each(|(index, part)| push_part(&mut key, index, &part.0)),
    }
    if key.parts(fields).len() != fields || (parts.len() != 1 && parts.len() != fields) {
        checker.report(place, format!("the key of {} has {fields} part(s)", quoted(&monitor)));
    }
    let key = rule.key_of(&key.parts(fields));
    Some(Expectation { monitor: monitor.value, key, verdict: section.verdict.take()?.0 })
}
