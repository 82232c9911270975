//! `cargo install --git URL` needs no package name only if one package alone has binaries.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::Value;

/// Those that Cargo finds in a checkout: it skips hidden folders and `target`.
fn manifests(folder: &Path) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().to_string_lossy().into_owned();
        if name == "Cargo.toml" {
            found.push(entry.path());
        } else if entry.file_type().unwrap().is_dir() && name != "target" && !name.starts_with('.')
        {
            found.extend(manifests(&entry.path()));
        }
    }
    found
}

fn binaries(manifest: &Path) -> Vec<Value> {
    let output = Command::new(env!("CARGO"))
        .args(["metadata", "--no-deps", "--offline", "--format-version=1", "--manifest-path"])
        .arg(manifest)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let metadata: Value = serde_json::from_slice(&output.stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    let targets = packages.iter().flat_map(|package| package["targets"].as_array().unwrap());
    targets
        .filter(|target| target["kind"][0] == "bin")
        .map(|target| target["name"].clone())
        .collect()
}

#[test]
fn presume_is_the_only_binary_in_the_repository() {
    let manifests = manifests(Path::new(env!("CARGO_MANIFEST_DIR")));
    let binaries = Vec::from_iter(manifests.iter().flat_map(|manifest| binaries(manifest)));
    assert_eq!(binaries, ["presume"], "make any other program an `[[example]]`");
}
