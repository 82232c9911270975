//! The edits. Each has a rule file and a monitor of its own, so that a failure names its edit.

use Effect::{IsAnotherMonitor, KeepsState, StartsAfresh};

/// The deadline has to be learned, and is then the same whatever the order of its samples.
const FILE: &str = r"
source:
  topics: [GROUP.TOPIC]
  format: json
  time: { field: ts }
  lateness: 10m
  extract: { note: 'ref=(?<ref>\w+)' }
monitors:
  - name: NAME
    where: { kind: TOPIC }
    key: id
    propositions:
      idle: { msg: idle }
      placed: { msg: placed }
      shipped: [{ msg: shipped }, { msg: cancelled }]
    formula: G(placed -> F shipped)
    within: 1m
    deadline: { by: region, min: 20s, max: 20s, refresh: 2m }
    include: [host]
";

/// Changes, each of a text into another.
type Changes = &'static [(&'static str, &'static str)];

const TIMED_SETTINGS: &str =
    "within: 1m\n    deadline: { by: region, min: 20s, max: 20s, refresh: 2m }";
const SAYS_NOTHING: &str =
    "  - { name: NAME_neighbour, key: id, propositions: { odd: { msg: odd } }, formula: G !odd }\n";

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    KeepsState,
    StartsAfresh,
    IsAnotherMonitor,
}

pub struct Edit {
    /// Of the monitor too.
    pub name: &'static str,
    pub effect: Effect,
    /// The one whose orders the monitor judges.
    pub topic: &'static str,
    /// From `FILE` to the rules before the edit.
    setup: Changes,
    changes: Changes,
}

const fn edit(name: &'static str, effect: Effect, changes: Changes) -> Edit {
    Edit { name, effect, topic: "a", setup: &[], changes }
}

impl Edit {
    const fn on(self, topic: &'static str) -> Self {
        Self { topic, ..self }
    }

    const fn after(self, setup: Changes) -> Self {
        Self { setup, ..self }
    }

    /// The rule file's name and text.
    pub fn file(&self, group: &str, is_edited: bool) -> (String, String) {
        let mut text = format!("# FILE NAME\n{FILE}");
        for (old, new) in self.setup.iter().chain(self.changes.iter().filter(|_| is_edited)) {
            assert!(text.contains(old), "{} has no `{old}`", self.name);
            text = text.replace(old, new);
        }
        let text = text
            .replace("  NEIGHBOUR\n", SAYS_NOTHING)
            .replace("NAME", self.name)
            .replace("GROUP", group)
            .replace("TOPIC", self.topic);
        let (heading, rules) = text.split_once('\n').unwrap();
        (heading.strip_prefix("# FILE ").unwrap().into(), rules.into())
    }
}

#[rustfmt::skip]
pub const EDITS: &[Edit] = &[
    edit("untouched", KeepsState, &[]),
    edit("description", KeepsState, &[("key: id", "key: id\n    description: Orders ship")]),
    edit("labels", KeepsState, &[("key: id", "key: id\n    labels: { team: shop }")]),
    edit("include", KeepsState, &[("[host]", "[user, host]")]),
    edit("comments", KeepsState, &[("key: id", "# The order.\n\n    key:   id")]),
    edit("spelling", KeepsState, &[("G(placed -> F shipped)", "always (placed implies eventually shipped)")]),
    edit("unused_deleted", KeepsState, &[("      idle: { msg: idle }\n", "")])
        .after(&[("    formula", "      vocal: { msg: . }\n    formula")]),
    edit("unused_last_deleted", KeepsState, &[("      vocal: { msg: . }\n", "")])
        .after(&[("    formula", "      vocal: { msg: . }\n    formula")]),
    edit("unused_added", KeepsState, &[("      idle:", "      any: { msg: . }\n      idle:")]),
    edit("unused_changed", KeepsState, &[("msg: idle", "msg: .")]),
    edit("unused_deleted_in_counting", KeepsState, &[("      idle: { msg: idle }\n", "")])
        .after(&[(TIMED_SETTINGS, "semantics: counting"), ("kind: TOPIC", "kind: TOPIC, id: '0$|last'")]),
    edit("order_of_keys", KeepsState,
        &[("      placed: { msg: placed }\n", ""), ("    formula", "      placed: { msg: placed }\n    formula")]),
    edit("order_of_choices", KeepsState, &[("shipped }, { msg: cancelled", "cancelled }, { msg: shipped")]),
    edit("order_of_monitors", KeepsState, &[("  NEIGHBOUR\n", ""), ("[host]\n", "[host]\n  NEIGHBOUR\n")])
        .after(&[("monitors:\n", "monitors:\n  NEIGHBOUR\n")]),
    edit("other_monitor", KeepsState, &[("monitors:\n", "monitors:\n  NEIGHBOUR\n")]),
    edit("file_name", KeepsState, &[("# FILE ", "# FILE zzz_")]),
    edit("other_extract", KeepsState, &[("extract: {", r"extract: { user: 'of (?<owner>\w+)',")]),
    // The next are changed within a range in which they do not bind.
    edit("within", KeepsState, &[("within: 1d", "within: 2d")]).after(&[("within: 1m", "within: 1d")]),
    edit("forget_after", KeepsState, &[("key: id", "key: id\n    forget_after: 3h")]),
    edit("max_entities", KeepsState, &[("key: id", "key: id\n    max_entities: 5000")]),
    edit("max_groups", KeepsState, &[("by: region", "by: region, max_groups: 5")]),
    edit("refresh", KeepsState, &[("refresh: 2m", "refresh: 3m")]),
    edit("max", KeepsState, &[("max: 20m", "max: 30m")]).after(&[("min: 20s, max: 20s", "min: 15m, max: 20m")]),
    edit("min", KeepsState, &[("min: 1s", "min: 1500ms")]).after(&[("min: 20s, max: 20s", "min: 1s, max: 2s")]),
    edit("longer_lateness", KeepsState, &[("10m", "20m")]),
    edit("shorter_lateness", KeepsState, &[("10m", "5m")]),
    edit("lateness_unset", KeepsState, &[("  lateness: 10m\n", "")]),
    // These two come to read the same topics, and then part again.
    edit("topic_b_added", KeepsState, &[("[GROUP.a]", "[GROUP.a, GROUP.b]")]).after(&[("GROUP.TOPIC", "GROUP.a")]),
    edit("topic_a_added", KeepsState, &[("[GROUP.TOPIC]", "[GROUP.a, GROUP.TOPIC]")]).on("b"),
    // This comes to read what most others do, and for that time nothing reads the topic e.
    edit("topic_removed", KeepsState, &[(", GROUP.e", "")]).after(&[("GROUP.TOPIC", "GROUP.a, GROUP.e")]),

    edit("name", IsAnotherMonitor, &[("name: NAME", "name: NAME_changed")]),
    edit("semantics", StartsAfresh, &[(TIMED_SETTINGS, "semantics: counting"), ("kind: TOPIC", "kind: TOPIC, id: '0$'")]),
    edit("key", StartsAfresh, &[("key: id", "key: ref")]),
    edit("formula", StartsAfresh, &[("G(placed ->", "G(placed & !idle ->")]),
    edit("start", StartsAfresh, &[("key: id", "key: id\n    start: placed")]),
    edit("end", StartsAfresh, &[("key: id", "key: id\n    end: shipped")]),
    edit("where", StartsAfresh, &[("kind: TOPIC", "kind: '^TOPIC'")]),
    edit("used_proposition", StartsAfresh, &[("msg: placed", "msg: ^placed")]),
    edit("learn", StartsAfresh, &[("by: region", "by: region, learn: longest")]),
    edit("by", StartsAfresh, &[("by: region", "by: kind")]),
    edit("used_extract", StartsAfresh, &[("'ref=", "'^ref=")]).after(&[("key: id", "key: ref")]),
    // Files that share a topic must agree on these two.
    edit("time", StartsAfresh, &[("field: ts", "field: ts, format: ms")]).on("c"),
    edit("format", StartsAfresh, &[
        ("format: json", "format: text"),
        (r"note: 'ref=(?<ref>\w+)'", r#"message: ['"ts":(?<ts>\d+)', '"region":"(?<region>\w+)', '"host":"(?<host>[^"]+)',
            '"id":"(?<id>\w+)', '"kind":"(?<kind>\w+)', '"msg":"(?<msg>\w+)']"#),
    ]).on("d"),
];
