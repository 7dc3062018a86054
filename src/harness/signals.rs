//! Lets a signal end the process as it always would, but only after the checkpoint is written and
//! unfinished files are removed.

use std::ffi::c_int;

use signal_hook::consts::{SIGINT, SIGTERM};

use crate::files::abandon_output;

/// Starts a thread that waits for a signal. That thread installs the handlers, so the signals act
/// as usual if it cannot be started.
pub(super) fn tidy_up_before_exit() {
    let watch = || wait_for_signal().map(|signal| abandon_output(|| exit_by(signal)));
    std::thread::Builder::new().spawn(watch).ok();
}

#[cfg(unix)]
fn wait_for_signal() -> Option<c_int> {
    // A signal that the parent ignores must stay ignored, as under `nohup`. Only Linux says which
    // those are without unsafe code, so elsewhere SIGHUP is left alone.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let signals = match mask.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()) {
        Some(ignored) => [signal_hook::consts::SIGHUP, SIGINT, SIGTERM]
            .into_iter()
            .filter(|signal| ignored >> (signal - 1) & 1 == 0)
            .collect(),
        None => vec![SIGINT, SIGTERM],
    };
    signal_hook::iterator::Signals::new(signals).ok()?.forever().next()
}

/// Windows has no pipe that a handler may write to, so a flag is polled.
#[cfg(not(unix))]
fn wait_for_signal() -> Option<c_int> {
    use std::sync::Arc;
    use std::sync::atomic::{AtomicUsize, Ordering};

    let received = Arc::new(AtomicUsize::new(0));
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_usize(signal, received.clone(), signal as usize).ok()?;
    }
    while received.load(Ordering::Relaxed) == 0 {
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    Some(received.load(Ordering::Relaxed) as c_int)
}

/// Ends the process so that its parent sees the signal. The first process of a container cannot be
/// ended by a signal of its own, and exits with the status that a shell would report.
fn exit_by(signal: c_int) {
    if cfg!(unix) && std::process::id() != 1 {
        signal_hook::low_level::emulate_default_handler(signal).ok();
    }
    std::process::exit(128 + signal);
}
