//! A record that is scanned by the layout of an earlier one reads as it does by itself.

use fastrand::Rng;

use crate::record::json::{FieldValues, PathNode, Paths};

const VALUES: &[&str] = &[
    r#""""#,
    r#""x""#,
    r#""a longer text, of several blocks""#,
    r#""a\"b""#,
    r#"" {\"c\":1}""#,
    r#""[1]""#,
    r#""{}""#,
    "0",
    "-12.5e3",
    "true",
    "false",
    "null",
    "[]",
    r#"[{"c":2}]"#,
    "{}",
    r#"{"c":"y"}"#,
    r#"{"c":1,"c":2}"#,
    "01",
    "1.",
    r#""\x""#,
    "\"\t\"",
    "tru",
    "",
    " 1",
    r#""open"#,
];

#[test]
fn layouts_change_no_value_and_no_error() {
    let mut paths = Paths::new();
    let nodes =
        ["a", "b.c", "a_rather_long_name_of_a_field"].map(|it| paths.add(PathNode::ROOT, it));
    let read = |values: &mut FieldValues, record: &str| {
        values.begin(record);
        let end = values.scan(&paths, record);
        values.resolve(record);
        end.map(|end| (end, nodes.map(|node| format!("{:?}", values.get(record, node)))))
    };
    for seed in 0..400 {
        let mut rng = Rng::with_seed(seed);
        let names = ["a", "b", "b.c", "z", "a_rather_long_name_of_a_field"];
        let space = ["", " "][rng.usize(..2)];
        let usual = Vec::from_iter(
            (0..rng.usize(1..6)).map(|_| (names[rng.usize(..5)], VALUES[rng.usize(..17)])),
        );
        let mut warm = FieldValues::new(&paths);
        for number in 0..200 {
            let mut members = usual.clone();
            if number > 40 && rng.bool() {
                members[rng.usize(..usual.len())].1 = VALUES[rng.usize(..VALUES.len())];
            }
            let members = members.iter().map(|(name, value)| format!("\"{name}\":{space}{value}"));
            let mut record = format!("{{{}}}", Vec::from_iter(members).join(","));
            if number > 40 && rng.u8(..8) == 0 {
                record.remove(rng.usize(1..record.len()));
            }
            assert_eq!(
                read(&mut warm, &record),
                read(&mut FieldValues::new(&paths), &record),
                "{record}"
            );
        }
    }
}
