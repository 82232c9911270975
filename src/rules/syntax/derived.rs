//! How `values` and `schedule` are written.

use super::{
    decode::{Checker, Decode, Placed, Setting, inline_schema, section},
    names::FieldPath,
    yaml::{YamlContent, YamlNode},
};
use crate::{monitor::schedule::Cron, time::Span};

section! {
    /// Give one of `count`, `sum`, `distinct`, `previous` and `field`.
    ValueSection {
        required {}
        optional {
            /// The number of the entity's steps at which this Boolean formula holds.
            count: String,
            /// The sum of this field's numbers.
            sum: FieldPath,
            /// The number of different texts in this field.
            distinct: FieldPath,
            /// This field's latest text before the present step.
            previous: FieldPath,
            /// This field's text at the present step. It takes no options.
            field: FieldPath,
            /// Keep only the steps at which this Boolean formula holds. Not for `count`.
            of: String,
            /// Keep only the steps from this long ago until now.
            over: Span,
            /// Move the window of `over` back by this much. For `count` and `sum`.
            ago: Span,
            /// Keep only the steps from the latest at which this Boolean formula holds.
            since: String,
        }
    }
}

section! {
    ScheduleSection {
        required {
            /// Minute, hour, day of the month, month and weekday, as in `30 2 * * mon-fri`.
            cron: Cron,
        }
        optional {
            /// The time zone, such as `Europe/Paris`. Default: `UTC`.
            zone: String,
        }
    }
}

/// A cron expression in UTC, or a [`ScheduleSection`].
pub struct ScheduleSetting {
    pub cron: Cron,
    pub zone: Option<Placed<String>>,
}

impl Decode for ScheduleSetting {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        if !matches!(node.content, YamlContent::Map(_)) {
            return Some(Self { cron: Cron::decode(node, checker)?, zone: None });
        }
        let section = ScheduleSection::decode(node, checker)?;
        Some(Self { cron: section.cron.take()?, zone: section.zone.placed })
    }
}

inline_schema!(for ScheduleSetting, |generator| schemars::json_schema!({
    "anyOf": [generator.subschema_for::<Cron>(), generator.subschema_for::<ScheduleSection>()],
}));

impl Decode for Cron {
    fn decode(node: &YamlNode, checker: &mut Checker) -> Option<Self> {
        let text =
            &checker.scalar(node, "a cron expression in quotes, such as `'0 2 * * *'`")?.text;
        text.parse().map_err(|why: String| checker.report(node.place, why)).ok()
    }
}

inline_schema!(for Cron, |_| schemars::json_schema!({ "type": "string" }));
