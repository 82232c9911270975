//! Checks a monitor's `alert`.

use crate::{
    rules::{
        alert::{AlertRule, Template},
        syntax::{
            decode::{Checker, Placed},
            sections::AlertSetting,
        },
        wording::quoted,
    },
    time::Span,
};

/// Bytes in a summary or a runbook's URL.
const MAX_TEXT: usize = 2048;

/// `None` for `alert: false`. `include` has the monitor's `include` fields.
pub fn check_alert(
    setting: Option<AlertSetting>,
    include: &[String],
    checker: &mut Checker,
) -> Option<AlertRule> {
    let default = AlertRule::default();
    let section = match setting {
        Some(AlertSetting::Off) => return None,
        Some(AlertSetting::On(section)) => section,
        None => return Some(default),
    };
    if let Some(span) = section.resolve_after.placed.as_ref().filter(|it| it.value == Span::ZERO) {
        checker.report(span.place, "`resolve_after` must be above zero");
    }
    Some(AlertRule {
        after: section.after.take(),
        resolve_after: section.resolve_after.take().unwrap_or(default.resolve_after),
        summary: section.summary.placed.and_then(|text| check_summary(&text, include, checker)),
        runbook: section.runbook.placed.and_then(|text| check_runbook(&text, checker)),
    })
}

fn check_summary(
    text: &Placed<String>,
    include: &[String],
    checker: &mut Checker,
) -> Option<Template> {
    check_length("summary", text, checker)?;
    let names = Vec::from_iter(["key"].into_iter().chain(include.iter().map(String::as_str)));
    match Template::parse(text.trim_end(), &names) {
        Ok(template) => Some(template),
        Err(error) => {
            checker.report(checker.document.narrow(text.place, text, error.bytes), error.message);
            None
        }
    }
}

fn check_runbook(text: &Placed<String>, checker: &mut Checker) -> Option<String> {
    check_length("runbook", text, checker)?;
    let url = text.trim();
    if !is_web_url(url) {
        let wanted = "a URL that starts with `https://` or `http://` and has no spaces";
        checker.report(text.place, format!("expected {wanted}, found {}", quoted(url)));
        return None;
    }
    Some(url.into())
}

fn check_length(key: &str, text: &Placed<String>, checker: &mut Checker) -> Option<()> {
    if text.len() > MAX_TEXT {
        checker.report(text.place, format!("`{key}` is too long: the limit is {MAX_TEXT} bytes"));
        return None;
    }
    Some(())
}

fn is_web_url(text: &str) -> bool {
    let Some((scheme, rest)) = text.split_once("://") else { return false };
    let has_host = !rest.is_empty() && !rest.starts_with(['/', '?', '#', ':']);
    (scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https"))
        && has_host
        && !text.contains(|c: char| c.is_whitespace() || c.is_control())
}
