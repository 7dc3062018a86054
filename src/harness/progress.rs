//! Progress on standard error: bars on a terminal, and plain lines elsewhere.

use std::io::Write;
use std::sync::LazyLock;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};

static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// A progress bar, which goes away when it is dropped.
#[derive(Debug)]
pub struct Progress(ProgressBar);

impl Progress {
    /// A bar for `total` pieces of work.
    pub fn new(label: &str, total: usize) -> Self {
        let style = ProgressStyle::with_template("{msg:24} {wide_bar} {percent:>3}% {eta:>4} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = BARS.add(ProgressBar::new(total as u64)).with_style(style);
        Self(bar.with_message(label.to_owned()).with_finish(ProgressFinish::AndClear))
    }

    /// Counts some pieces as done.
    pub fn advance(&self, pieces: usize) {
        self.0.inc(pieces as u64);
    }

    /// Writes a line above the bars.
    pub fn say(line: &str) {
        // With standard error closed there is nobody to tell.
        BARS.suspend(|| writeln!(std::io::stderr(), "{line}").ok());
    }
}
