//! Progress on standard error: bars on a terminal, and plain lines elsewhere.

use std::io::Write;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Seconds between plain lines.
const INTERVAL: u64 = 10;

/// A progress bar, which goes away when it is dropped.
#[derive(Debug)]
pub struct Progress {
    bar: ProgressBar,
    lines: AtomicU64,
}

impl Progress {
    /// A bar for `total` pieces of work.
    pub fn new(label: &str, total: usize) -> Self {
        Self::styled(label, total, "{msg:24} {wide_bar} {percent:>3}% {eta:>4} left")
    }

    /// A running clock, for work that cannot be counted.
    pub fn waiting(label: &str) -> Self {
        let progress = Self::styled(label, 1, "{spinner} {msg} {elapsed}");
        progress.bar.enable_steady_tick(std::time::Duration::from_millis(250));
        progress
    }

    fn styled(label: &str, total: usize, template: &str) -> Self {
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = BARS.add(ProgressBar::new(total as u64)).with_style(style);
        Self {
            bar: bar.with_message(label.to_owned()).with_finish(ProgressFinish::AndClear),
            lines: 0.into(),
        }
    }

    /// Counts some pieces as done.
    pub fn advance(&self, pieces: usize) {
        self.bar.inc(pieces as u64);
        let due = self.bar.elapsed().as_secs() / INTERVAL;
        if self.bar.is_hidden() && self.lines.fetch_max(due, Ordering::Relaxed) < due {
            let percent = 100 * self.bar.position() / self.bar.length().unwrap_or(1).max(1);
            Self::say(&format!("{}: {percent}%", self.bar.message()));
        }
    }

    /// Counts the pieces up to this one as done, and any later ones as to be done again.
    pub(crate) fn reach(&self, piece: usize) {
        if piece as u64 != self.bar.position() {
            self.bar.set_position(piece as u64);
            self.advance(0);
        }
    }

    /// Changes the label, which the next line of a counted bar then shows.
    #[cfg(feature = "solver")]
    pub(crate) fn relabel(&self, label: String) {
        self.bar.set_message(label);
    }

    /// Changes the label of a clock.
    pub(crate) fn tell(&self, label: String) {
        self.bar.set_message(label);
        let due = self.bar.elapsed().as_secs() / INTERVAL;
        if self.bar.is_hidden() && self.lines.fetch_max(due, Ordering::Relaxed) < due {
            Self::say(&self.bar.message());
        }
    }

    /// Writes a line above the bars.
    pub fn say(line: &str) {
        // With standard error closed there is nobody to tell.
        BARS.suspend(|| writeln!(std::io::stderr(), "{line}").ok());
    }
}
