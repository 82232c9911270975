//! One file or pipe, read as chunks of whole records.

use std::{
    fs::File,
    io::{self, Read},
    path::Path,
    sync::Arc,
    thread,
    time::{Duration, SystemTime},
};

use anyhow::{Context, bail};
use crossbeam::channel::{Receiver, Select, TryRecvError, bounded};
use indicatif::ProgressBar;

use crate::{
    record::{Chunk, Chunks, Format},
    text::printable,
    time::WallTime,
};

pub struct LogFile {
    pub(super) name: Arc<str>,
    reader: ChunkReader,
}

enum ChunkReader {
    File(Box<Chunks>),
    /// Read by its own thread, so that events are printed while the pipe is silent.
    Pipe(Receiver<io::Result<Chunk>>),
}

pub(super) enum NextChunk {
    Ready(io::Result<Chunk>),
    /// The pipe has nothing for now.
    Silent,
    Ended,
}

impl LogFile {
    /// `-` is standard input. `progress` is told of the bytes read, and of a file's length.
    pub fn open(path: &Path, format: Format, progress: &ProgressBar) -> anyhow::Result<Self> {
        let name = path.to_string_lossy();
        if name == "-" {
            return Self::pipe("-", progress.wrap_read(io::stdin()), format);
        }
        let cannot_read = || format!("cannot read {}", printable(&name));
        let file = File::open(path).with_context(cannot_read)?;
        let metadata = file.metadata().with_context(cannot_read)?;
        if metadata.is_dir() {
            bail!("{}: it is a folder; name the files in it", cannot_read());
        }
        if !metadata.is_file() {
            return Self::pipe(&name, progress.wrap_read(file), format);
        }
        progress.inc_length(metadata.len());
        let written = metadata.modified().unwrap_or_else(|_| SystemTime::now());
        Ok(Self::from_chunks(&name, Chunks::new(progress.wrap_read(file), format, written.into())))
    }

    pub fn from_chunks(name: &str, chunks: Chunks) -> Self {
        Self { name: name.into(), reader: ChunkReader::File(Box::new(chunks)) }
    }

    fn pipe(
        name: &str,
        reader: impl Read + Send + 'static,
        format: Format,
    ) -> anyhow::Result<Self> {
        let (sender, receiver) = bounded(8);
        let mut chunks = Chunks::new(reader, format, WallTime::now());
        thread::Builder::new()
            .name("pipe".into())
            .spawn(move || chunks.try_for_each(|chunk| sender.send(chunk)))?;
        Ok(Self { name: name.into(), reader: ChunkReader::Pipe(receiver) })
    }

    /// It never waits for a pipe.
    pub(super) fn next(&mut self) -> NextChunk {
        match &mut self.reader {
            ChunkReader::File(chunks) => chunks.next().map_or(NextChunk::Ended, NextChunk::Ready),
            ChunkReader::Pipe(receiver) => match receiver.try_recv() {
                Ok(chunk) => NextChunk::Ready(chunk),
                Err(TryRecvError::Empty) => NextChunk::Silent,
                Err(TryRecvError::Disconnected) => NextChunk::Ended,
            },
        }
    }

    /// Returns once `next` has something other than silence, or after `timeout`.
    pub(super) fn wait(&self, timeout: Duration) {
        if let ChunkReader::Pipe(receiver) = &self.reader {
            let mut select = Select::new();
            select.recv(receiver);
            _ = select.ready_timeout(timeout);
        }
    }
}
