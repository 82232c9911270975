//! Lengths of time as people write them: `90s`, `1h30m`, `1.5d`.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use super::{
    decode::{Checker, Decode},
    yaml::YamlNode,
};
use crate::{rules::wording::quoted, time::Span};

const LONGEST: Span = Span(36_500 * Span::DAY.0);
const FORM: &str = "write a number and a unit (ms, s, m, h, d or w), as in `90s` or `1h30m`";

fn unit(name: &str) -> Option<Span> {
    Some(match name {
        "ms" => Span::MILLISECOND,
        "s" | "sec" | "secs" | "second" | "seconds" => Span::SECOND,
        "m" | "min" | "mins" | "minute" | "minutes" => Span::MINUTE,
        "h" | "hr" | "hrs" | "hour" | "hours" => Span::HOUR,
        "d" | "day" | "days" => Span::DAY,
        "w" | "week" | "weeks" => Span::DAY * 7,
        _ => return None,
    })
}

fn parse(text: &str) -> Result<Span, &'static str> {
    let mut rest = text.trim();
    let mut total = Span::ZERO;
    if rest == "0" {
        return Ok(total);
    }
    loop {
        let after_number = rest.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let number = &rest[..rest.len() - after_number.len()];
        let named = after_number.trim_start();
        let after_unit = named.trim_start_matches(char::is_alphabetic);
        let unit = unit(&named[..named.len() - after_unit.len()]).ok_or(FORM)?;
        let milliseconds = number.parse::<f64>().map_err(|_| FORM)? * unit.0 as f64;
        total = total + Span(milliseconds.round() as i64);
        if total > LONGEST {
            return Err("the limit is 100 years");
        }
        if (milliseconds - milliseconds.round()).abs() > milliseconds * 1e-14 {
            return Err("time is counted in whole milliseconds");
        }
        rest = after_unit.trim_start();
        if rest.is_empty() {
            return Ok(total);
        }
    }
}

impl Decode for Span {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let text = &checker.scalar(node, "a duration such as `90s`")?.text;
        let mut refuse =
            |why| checker.report(node.place, format!("{} is no duration: {why}", quoted(text)));
        parse(text).map_err(&mut refuse).ok()
    }
}

impl JsonSchema for Span {
    fn schema_name() -> Cow<'static, str> {
        "Duration".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({
            "anyOf": [
                { "type": "string", "pattern": "^(0|([0-9.]+ *[a-z]+ *)+)$" },
                { "const": 0 },
            ],
            "examples": ["250ms", "90s", "1h30m", "2d"],
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_read_as_people_write_them() {
        for (text, milliseconds) in [
            ("0", 0),
            ("0s", 0),
            ("250ms", 250),
            ("90s", 90_000),
            ("1.1s", 1_100),
            ("1h30m", 5_400_000),
            ("1h 30m", 5_400_000),
            ("5 minutes", 300_000),
            ("1.5d", 129_600_000),
            ("2w", 1_209_600_000),
        ] {
            assert_eq!(parse(text), Ok(Span(milliseconds)), "{text}");
        }
    }

    #[test]
    fn doubtful_durations_are_refused() {
        for text in ["", "5", "1h30", "-5s", "s", "1M", "1y", "1.2.3s", "1e3s", "0.5ms", "99999d"] {
            assert!(parse(text).is_err(), "{text}");
        }
        assert_eq!(parse(&format!("{}s", "9".repeat(400))), Err("the limit is 100 years"));
    }
}
