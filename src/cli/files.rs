//! Files and pipes fed to an engine, merged by time.

use std::{
    collections::VecDeque,
    fs::File,
    io::{self, Read},
    path::Path,
    sync::Arc,
    thread,
    time::SystemTime,
};

use anyhow::{Context, bail};
use crossbeam::channel::{Receiver, TryRecvError, bounded};
use indicatif::ProgressBar;

use crate::{
    engine::{Cursor, Engine, Merge, Observers, Pending, Pool, Source},
    observe::{Batch, Observer, RecordStats},
    record::{Chunk, Chunks, Format},
    text::printable,
    time::{EventTime, Span},
};

/// A file or pipe, and the chunks of it that are being parsed.
pub struct Input {
    name: Arc<str>,
    supply: Supply,
    parsing: VecDeque<Pending<Batch>>,
}

enum Supply {
    File(Box<Chunks>),
    /// Read by its own thread, so that events are printed while the pipe is silent.
    Pipe(Receiver<io::Result<Chunk>>),
    Ended,
}

impl Input {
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
        Ok(Self::file(&name, Chunks::new(progress.wrap_read(file), format, written.into())))
    }

    pub fn file(name: &str, chunks: Chunks) -> Self {
        Self { name: name.into(), supply: Supply::File(Box::new(chunks)), parsing: VecDeque::new() }
    }

    fn pipe(
        name: &str,
        reader: impl Read + Send + 'static,
        format: Format,
    ) -> anyhow::Result<Self> {
        let (sender, receiver) = bounded(8);
        let mut chunks = Chunks::new(reader, format, crate::time::WallTime::now());
        thread::Builder::new()
            .name("pipe".into())
            .spawn(move || chunks.try_for_each(|chunk| sender.send(chunk)))?;
        Ok(Self { name: name.into(), supply: Supply::Pipe(receiver), parsing: VecDeque::new() })
    }

    /// `None` at the end, or if the pipe is silent and `wait` is false.
    fn next(&mut self, wait: bool) -> Option<io::Result<Chunk>> {
        let next = match &mut self.supply {
            Supply::File(chunks) => chunks.next(),
            Supply::Pipe(receiver) if wait => receiver.recv().ok(),
            Supply::Pipe(receiver) => match receiver.try_recv() {
                Err(TryRecvError::Empty) => return None,
                other => other.ok(),
            },
            Supply::Ended => None,
        };
        if next.is_none() {
            self.supply = Supply::Ended;
        }
        next
    }
}

/// What was learned of the inputs on the way.
#[derive(Default)]
pub struct Fed {
    pub survey: RecordStats,
    /// One for each input that broke off. What came before has been judged.
    pub failures: Vec<String>,
}

/// Feeds all records to the engine and finishes it. `collect` is called whenever the engine may
/// have output, and stops the feed if it fails.
pub fn feed<E>(
    mut inputs: Vec<Input>,
    observer: Observer,
    (engine, lateness, pool): (&mut Engine, Span, &Pool),
    mut collect: impl FnMut(&mut Engine) -> Result<(), E>,
) -> Result<Fed, E> {
    let (observers, mut merge, mut fed) =
        (Observers::new(observer), Merge::new(lateness), Fed::default());
    for input in &inputs {
        merge.add_lane(engine.sources.id(&Source::File(input.name.clone())), Cursor::at(0));
    }
    let depth = pool.depth().div_ceil(inputs.len().max(1));
    while let Some(lane) = (0..inputs.len()).find(|lane| merge.awaits(*lane)) {
        let input = &mut inputs[lane];
        while input.parsing.len() < depth {
            let mut next = input.next(false);
            if next.is_none() && input.parsing.is_empty() && matches!(input.supply, Supply::Pipe(_))
            {
                engine.flush();
                collect(engine)?;
                next = input.next(true);
            }
            match next {
                Some(Ok(chunk)) => input
                    .parsing
                    .push_back(observers.start(pool, move |it| it.observe_chunk(&chunk))),
                Some(Err(error)) => fed
                    .failures
                    .push(printable(&format!("cannot read all of {}: {error}", input.name))),
                None => break,
            }
        }
        match input.parsing.pop_front().map(|batch| pool.wait(batch)) {
            Some(batch) => {
                fed.survey.merge(&batch.stats);
                merge.push(lane, batch, EventTime(0));
            }
            None => merge.complete(lane, EventTime::MAX),
        }
        merge.drain(EventTime::MAX, engine);
        collect(engine)?;
    }
    engine.finish();
    collect(engine).map(|()| fed)
}
