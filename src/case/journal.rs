//! What a run in time keeps as it goes: its history, and a checkpoint.

use std::fs::File;
use std::io;
use std::io::BufWriter;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::case::checkpoint::Checkpoint;
use crate::case::outcome::Outcome;
use crate::case::signatures::HISTORY_SO_FAR;
use crate::error::{Error, Result, input};

/// Checkpoints are at least this far apart, and take no more than this fraction of the run's time.
const INTERVAL: Duration = Duration::from_secs(5);
const MAX_TIME_FRACTION: f64 = 0.03;

/// A handle to the [`Log`], which the handler of Ctrl-C shares.
#[derive(Debug, Clone)]
pub(super) struct Journal(Arc<Mutex<Log>>);

#[derive(Debug)]
pub(super) struct Log {
    pub latest: Checkpoint,
    /// The checkpoint's file, and where it is written first.
    paths: [PathBuf; 2],
    due: Instant,
}

impl Journal {
    /// Starts from the `latest` checkpoint, which is an empty one unless the run is resumed.
    pub fn new(latest: Checkpoint, paths: [PathBuf; 2]) -> Self {
        Self(Arc::new(Mutex::new(Log { latest, paths, due: Instant::now() + INTERVAL })))
    }

    pub fn lock(&self) -> MutexGuard<'_, Log> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Hands the time, the steps and the solver's arrays of a checkpoint to `restore`, if there is
    /// one. Returns the snapshots that are still to come.
    pub fn resume(
        &self,
        snapshots: &[f64],
        end: f64,
        restore: impl FnOnce(f64, u64, &[Vec<f64>]) -> Result<()>,
    ) -> Result<Vec<f64>> {
        let Log { latest: Checkpoint { time, steps, arrays, frames, .. }, paths, .. } =
            &*self.lock();
        let reached = frames.last().map_or(*time, |frame| time.max(frame.0));
        if reached > end {
            return Err(input!(
                "time.end is {end}, but the run in {} has reached t = {reached}",
                paths[0].display()
            ));
        }
        if !arrays.is_empty() {
            restore(*time, *steps, arrays).map_err(|error: Error| error.at(paths[0].display()))?;
        }
        let is_to_come =
            |&at: &f64| at >= *time && frames.last().is_none_or(|frame| at > frame.0 + 1e-12 * end);
        Ok(snapshots.iter().copied().filter(is_to_come).collect())
    }

    /// Adds a row. With no `arrays`, the run cannot go on from there.
    pub fn record(&self, steps: u64, outcome: &Outcome, arrays: Vec<Vec<f64>>) -> Result<()> {
        let mut log = self.lock();
        log.latest.history.add(steps, outcome);
        if !arrays.is_empty() {
            (log.latest.time, log.latest.steps, log.latest.arrays) = (outcome.time, steps, arrays);
        }
        if Instant::now() >= log.due {
            let start = Instant::now();
            log.save()
                .map_err(|error| input!("cannot write {}: {error}", log.paths[0].display()))?;
            log.due = Instant::now() + INTERVAL.max(start.elapsed().div_f64(MAX_TIME_FRACTION));
        }
        Ok(())
    }
}

impl Log {
    /// Writes the checkpoint, and the history so far. Each old file stays until the new one is
    /// whole.
    pub fn save(&self) -> io::Result<()> {
        if self.latest.arrays.is_empty() {
            return Ok(());
        }
        let [path, scratch] = &self.paths;
        let mut file = BufWriter::new(File::create(scratch)?);
        self.latest.write(&mut file, true)?;
        file.into_inner()?.sync_all()?;
        std::fs::rename(scratch, path)?;
        std::fs::write(scratch, self.latest.history.csv().map_err(io::Error::other)?)?;
        std::fs::rename(scratch, path.with_file_name(HISTORY_SO_FAR.name))
    }
}
