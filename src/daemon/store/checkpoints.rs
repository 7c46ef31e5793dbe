//! Keeps a state directory up with the engine. A task of its own waits for the disk.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use compact_str::CompactString;

use super::directory::{STREAM, WEATHER};
use super::{StateDirectory, envelope};
use crate::config::DaemonSettings;
use crate::daemon::engine::{Batch, Engine, Save, Swept};
use crate::daemon::task::Sink;
use crate::daemon::{Failure, duration};
use crate::monitor::{Health, Monitor, Signal};

/// At exit nothing is delayed by a long sweep, and this only bounds the memory that it takes.
const FINAL_SWEEP: Duration = Duration::from_millis(100);

pub struct Checkpoints {
    directory: StateDirectory,
    _lock: File,
    monitor: Monitor,
    interval: Duration,
    /// Some stored streams are not in memory, so a name that seems new may have a file.
    has_dormant: bool,
    /// Takes the files of the weather, and the snapshots of a sweep.
    disk: Sink<(Files, Swept)>,
    /// The streams that the sink has, each with its shard.
    writing: Vec<(usize, CompactString)>,
    weather_saved: Instant,
    /// After a failure, when to try again.
    retry_at: Option<Instant>,
}

type Files = Vec<(PathBuf, Vec<u8>)>;

impl Checkpoints {
    /// Locks the directory, and restores as many of its streams as the engine may hold.
    pub fn open(
        path: &Path,
        settings: &DaemonSettings,
        engine: &mut Engine,
        monitor: &Monitor,
    ) -> Result<Self, Failure> {
        monitor.set_health(Health::Restoring);
        let directory = StateDirectory::new(path);
        let lock = directory.lock()?;
        for file in directory.files(WEATHER)? {
            let (name, weather) = StateDirectory::read(&file, envelope::open_weather)?;
            engine.weathers().restore(&name, weather);
        }
        let files = directory.files(STREAM)?;
        let mut streams = 0;
        while streams < files.len() && !engine.is_full() {
            restore(&directory, &files[streams], engine)?;
            streams += 1;
        }
        if streams > 0 {
            tracing::info!(streams, "resuming from {}", path.display());
        }
        let (target, reporter) = (directory.clone(), monitor.clone());
        Ok(Self {
            directory,
            _lock: lock,
            monitor: monitor.clone(),
            interval: duration(settings.checkpoint_interval()),
            has_dormant: streams < files.len(),
            disk: Sink::spawn(move |item| write(&target, std::mem::take(item), &reporter)),
            writing: Vec::new(),
            weather_saved: Instant::now(),
            retry_at: None,
        })
    }

    /// Restores the evicted streams that a batch is about to need.
    pub fn revive(&self, batch: &Batch, engine: &mut Engine) -> Result<(), Failure> {
        for entry in batch.entries().iter().take_while(|_| self.has_dormant) {
            let name = &entry.observation.stream;
            if !engine.is_full() && engine.shard(entry.shard).forecaster(name).is_none() {
                let file = self.directory.file(name, STREAM);
                // If it cannot be told whether there is one, reading it says why.
                if file.try_exists().unwrap_or(true) {
                    restore(&self.directory, &file, engine)?;
                }
            }
        }
        Ok(())
    }

    /// Starts to write what is due, unless the last write is still going on.
    pub async fn save_due(&mut self, engine: &mut Engine, budget: Duration) {
        if self.disk.is_writing() || self.retry_at.is_some_and(|time| Instant::now() < time) {
            return;
        }
        if let Err(error) = self.await_write(engine).await {
            self.monitor.report(Signal::CheckpointFailed { error: &error });
            self.retry_at = Some(Instant::now() + self.interval.min(Duration::from_secs(60)));
            return;
        }
        let swept = engine.sweep(Save::Due, budget);
        self.has_dormant |= !swept.evicted.is_empty();
        if !swept.snapshots.is_empty() || self.weather_saved.elapsed() >= self.interval {
            self.start_write(swept, engine);
        }
    }

    /// Saves everything that has changed.
    pub async fn save_all(mut self, engine: &mut Engine) -> Result<(), Failure> {
        // What an earlier write failed to save gets another try below.
        let _ = self.await_write(engine).await;
        loop {
            let swept = engine.sweep(Save::All, FINAL_SWEEP);
            let is_last = swept.snapshots.is_empty();
            self.start_write(swept, engine);
            (self.await_write(engine).await)
                .map_err(|error| Failure::other(format!("cannot write a checkpoint: {error}")))?;
            if is_last {
                return Ok(());
            }
        }
    }

    fn start_write(&mut self, swept: Swept, engine: &mut Engine) {
        self.weather_saved = Instant::now();
        let seal = |(name, weather): (&CompactString, _)| {
            (self.directory.file(name, WEATHER), envelope::seal_weather(name, weather))
        };
        let weather: Files = engine.weathers().take_unsaved().map(seal).collect();
        if !(weather.is_empty() && swept.snapshots.is_empty()) {
            self.writing.extend(swept.snapshots.iter().map(|(at, name, _)| (*at, name.clone())));
            self.disk.send((weather, swept));
        }
    }

    async fn await_write(&mut self, engine: &mut Engine) -> Result<(), Failure> {
        let streams = std::mem::take(&mut self.writing);
        self.disk.flush().await.inspect_err(|_| {
            streams.iter().for_each(|(shard, name)| engine.mark_unsaved(*shard, name));
            engine.weathers().mark_unsaved();
        })
    }
}

fn write(
    directory: &StateDirectory,
    (mut files, Swept { snapshots, .. }): (Files, Swept),
    monitor: &Monitor,
) -> Result<(), Failure> {
    let (began, streams) = (Instant::now(), snapshots.len());
    files.extend(snapshots.into_iter().map(|(_, name, stored)| {
        (directory.file(&name, STREAM), envelope::seal_stream(&name, &stored))
    }));
    directory.write(&files)?;
    let bytes = files.iter().map(|(_, bytes)| bytes.len() as u64).sum();
    monitor.report(Signal::Checkpointed { streams, bytes, took: began.elapsed() });
    Ok(())
}

fn restore(directory: &StateDirectory, file: &Path, engine: &mut Engine) -> Result<(), Failure> {
    StateDirectory::read(file, |bytes| {
        let (name, stored) = envelope::open_stream(bytes)?;
        // A copy under another name would compete with the file that is kept up to date.
        if directory.file(&name, STREAM) != file {
            return Err(envelope::StateError::Damaged("the file's name is not that of its stream"));
        }
        Ok(engine.restore(engine.shard_of(&name), &name, stored)?)
    })
}
