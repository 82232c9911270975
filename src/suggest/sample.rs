//! The input of `suggest`. Its beginning can be read many times, and all of it once.

use std::{
    fs::File,
    io::{self, Cursor, Read},
    path::Path,
    sync::Arc,
    time::SystemTime,
};

use anyhow::{Context, bail};
use indicatif::ProgressBar;

use crate::{
    record::{ChunkJoiner, Chunks, Message, Record, RecordReader, Reject, decode},
    text::printable,
    time::{KafkaTime, WallTime},
};

/// How much of the beginning is kept, of all files together.
const HEAD_BYTES: usize = 24 << 20;

pub type Each<'a> = dyn FnMut(Result<&Record<'_>, Reject>) + 'a;

pub struct SampledMessage {
    pub key: Option<Vec<u8>>,
    pub value: Vec<u8>,
    pub time: Option<KafkaTime>,
}

#[derive(Default)]
pub struct Sample {
    files: Vec<SampledFile>,
    messages: Vec<SampledMessage>,
}

struct SampledFile {
    name: String,
    written: WallTime,
    /// Decompressed.
    head: Arc<[u8]>,
    rest: Box<dyn Read + Send>,
}

impl Sample {
    /// `-` is standard input.
    pub fn of_files(paths: &[impl AsRef<Path>], progress: &ProgressBar) -> anyhow::Result<Self> {
        let open = |path: &Path| {
            let name = printable(&path.to_string_lossy());
            SampledFile::open(path, HEAD_BYTES / paths.len(), progress)
                .with_context(|| format!("cannot read {name}"))
        };
        let files = paths.iter().map(|path| open(path.as_ref())).collect::<Result<_, _>>()?;
        Ok(Self { files, ..Self::default() })
    }

    pub fn of_messages(messages: Vec<SampledMessage>) -> Self {
        Self { messages, ..Self::default() }
    }

    pub fn is_of_topic(&self) -> bool {
        self.files.is_empty()
    }

    /// Its first lines that are not blank.
    pub(super) fn first_lines(&self, count: usize) -> Vec<String> {
        let heads = self.files.iter().map(|file| &*file.head);
        let texts = heads.chain(self.messages.iter().map(|message| &*message.value));
        let lines = texts.flat_map(|text| text.split(|byte| *byte == b'\n'));
        let lines = lines.filter(|line| !line.trim_ascii().is_empty()).take(count);
        lines.map(|line| String::from_utf8_lossy(line).trim_end().into()).collect()
    }

    /// Reads about so many of the first records, and at most its head.
    pub(super) fn read_head(&self, reader: &mut RecordReader, count: usize, each: &mut Each<'_>) {
        for file in &self.files {
            let head = Cursor::new(file.head.clone());
            // A head that is in memory cannot fail to be read.
            _ = read(head, file.written, reader, count.div_ceil(self.files.len()), each);
        }
        read_messages(&self.messages[..count.min(self.messages.len())], reader, each);
    }

    pub(super) fn read_all(
        self,
        reader: &mut RecordReader,
        each: &mut Each<'_>,
    ) -> anyhow::Result<()> {
        for SampledFile { name, written, head, rest } in self.files {
            read(Cursor::new(head).chain(rest), written, reader, usize::MAX, each)
                .with_context(|| format!("cannot read {name}"))?;
        }
        read_messages(&self.messages, reader, each);
        Ok(())
    }
}

impl SampledFile {
    fn open(path: &Path, head_bytes: usize, progress: &ProgressBar) -> anyhow::Result<Self> {
        let mut written = SystemTime::now();
        let source: Box<dyn Read + Send> = if path == Path::new("-") {
            Box::new(progress.wrap_read(io::stdin()))
        } else {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            if metadata.is_dir() {
                bail!("it is a folder; name the files in it");
            }
            progress.inc_length(metadata.len());
            written = metadata.modified().unwrap_or(written);
            Box::new(progress.wrap_read(file))
        };
        let mut rest = decode(source)?;
        let mut head = Vec::new();
        rest.by_ref().take(head_bytes as u64).read_to_end(&mut head)?;
        let name = printable(&path.to_string_lossy());
        Ok(Self { name, written: written.into(), head: head.into(), rest })
    }
}

fn read(
    input: impl Read + Send + 'static,
    written: WallTime,
    reader: &mut RecordReader,
    count: usize,
    each: &mut Each<'_>,
) -> io::Result<()> {
    let mut joiner = ChunkJoiner::new(reader);
    let mut records = 0;
    for chunk in Chunks::new(input, reader.format(), written) {
        let chunk = match &mut joiner {
            Some(joiner) => joiner.push(&chunk?, written),
            None => Some(chunk?),
        };
        if let Some(chunk) = chunk {
            reader.read_chunk(&chunk, |_, record| {
                records += 1;
                each(record);
            });
        }
        if records >= count {
            return Ok(());
        }
    }
    if let Some(chunk) = joiner.as_mut().and_then(ChunkJoiner::finish) {
        reader.read_chunk(&chunk, |_, record| each(record));
    }
    Ok(())
}

fn read_messages(messages: &[SampledMessage], reader: &mut RecordReader, each: &mut Each<'_>) {
    for SampledMessage { key, value, time } in messages {
        let message =
            Message { value: Some(value), key: key.as_deref(), time: *time, ..Message::default() };
        reader.read_message(&message, &mut *each);
    }
}
