//! The tools for writing rules, through the real binary.

mod check;
mod editors;
mod explain;
mod packs;
mod saved_files;
mod test;
mod traps;

use std::fs;

use assert_cmd::cargo::cargo_bin_cmd;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

#[derive(Debug)]
struct Run {
    status: i32,
    out: String,
    err: String,
}

/// Runs presume in a fresh folder that holds `files`.
fn presume(args: &[&str], files: &[(&str, &str)]) -> Run {
    presume_on_bytes(args, &Vec::from_iter(files.iter().map(|(name, it)| (*name, it.as_bytes()))))
}

fn presume_on_bytes(args: &[&str], files: &[(&str, &[u8])]) -> Run {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, text)| fs::write(folder.path().join(name), text).unwrap());
    let output = cargo_bin_cmd!("presume").current_dir(&folder).args(args).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run {
        status: output.status.code().unwrap(),
        out: text(output.stdout),
        err: text(output.stderr),
    }
}

/// A file with the one monitor `m`, keyed by `k`, and these further lines. Each proposition
/// holds if the field `m` has its name.
fn rule(propositions: &str, lines: &str) -> String {
    let defined = propositions.split_whitespace().map(|it| format!(r"{it}: {{ m: '\b{it}\b' }}"));
    let (defined, lines) = (Vec::from_iter(defined).join(", "), lines.replace('\n', "\n    "));
    format!("monitors:\n  - name: m\n    key: k\n    propositions: {{ {defined} }}\n    {lines}\n")
}

/// A line of JSON, so many seconds into 2026.
fn record(second: u32, key: &str, message: &str) -> String {
    serde_json::json!({ "ts": 1_767_225_600 + second, "k": key, "m": message }).to_string() + "\n"
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no {part:?} in:\n{text}");
    }
}
