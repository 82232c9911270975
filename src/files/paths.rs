//! Telling which paths are the same file: no input is read twice, and no output overwrites one.

use std::{
    collections::HashSet,
    fs::{self, File, Metadata},
    io::{self, BufWriter},
    os::{fd::AsFd, unix::fs::MetadataExt},
    path::{Path, PathBuf},
};

use anyhow::{Context, bail};

use crate::text::printable;

/// Tells regular files apart, whatever names, links or descriptors they are reached by.
fn identity(metadata: io::Result<Metadata>) -> Option<(u64, u64)> {
    metadata.ok().filter(Metadata::is_file).map(|it| (it.dev(), it.ino()))
}

fn identity_of_stream(stream: impl AsFd) -> Option<(u64, u64)> {
    identity(stream.as_fd().try_clone_to_owned().and_then(|it| File::from(it).metadata()))
}

/// `-` is standard input.
fn identity_of_input(path: &Path) -> Option<(u64, u64)> {
    if path == Path::new("-") {
        identity_of_stream(io::stdin())
    } else {
        identity(fs::metadata(path))
    }
}

/// The paths that name a file for the first time, and a warning for each of the others.
pub fn without_repeats(paths: &[PathBuf]) -> (Vec<PathBuf>, Vec<String>) {
    let mut seen = HashSet::new();
    let is_new = |path: &PathBuf| seen.insert(identity_of_input(path).ok_or(path.clone()));
    let (kept, repeats): (Vec<_>, Vec<_>) = paths.iter().cloned().partition(is_new);
    let warning = |path: &PathBuf| {
        format!("the file {} is named twice, and was read once", printable(&path.to_string_lossy()))
    };
    (kept, repeats.iter().map(warning).collect())
}

/// Fails if standard output, or the file at `rejects`, is one of the `inputs`, or if they are one file.
pub fn refuse_to_overwrite(inputs: &[PathBuf], rejects: Option<&Path>) -> anyhow::Result<()> {
    let events = identity_of_stream(io::stdout());
    let rejects = rejects.and_then(|path| identity(fs::metadata(path)));
    for input in inputs {
        let Some(identity) = identity_of_input(input) else { continue };
        let name = match input == Path::new("-") {
            true => "that standard input reads".into(),
            false => printable(&input.to_string_lossy()),
        };
        if rejects == Some(identity) {
            bail!("--rejects would overwrite the input {name}");
        }
        if events == Some(identity) {
            bail!("standard output goes to the input {name}");
        }
    }
    if rejects.is_some() && rejects == events {
        bail!("--rejects would overwrite the events, since standard output goes to the same file");
    }
    Ok(())
}

/// Creates or empties the file. Call [`refuse_to_overwrite`] first.
pub fn create_output(path: &Path) -> anyhow::Result<BufWriter<File>> {
    let name = printable(&path.to_string_lossy());
    Ok(BufWriter::new(File::create(path).with_context(|| format!("cannot create {name}"))?))
}
