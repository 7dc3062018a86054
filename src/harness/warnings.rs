//! Holds the warnings of a run against those that its reproduction expects.

use std::sync::{Mutex, PoisonError};

use crate::error::{Result, ensure};

/// Does a `run`, which gets a function to report its warnings to. It is an error if a warning has
/// none of the `expected` phrases in it, or if a phrase is in no warning.
///
/// ```
/// use dgrepro::harness::expect_warnings;
///
/// let run = |warn: &(dyn Fn(&str) + Sync)| {
///     warn("the mesh is in two pieces");
///     Ok(42)
/// };
/// assert_eq!(expect_warnings(&["two pieces"], run)?, 42);
/// assert!(expect_warnings(&[], run).is_err());
/// assert!(expect_warnings(&["two pieces", "round-off"], run).is_err());
/// # Ok::<(), dgrepro::Error>(())
/// ```
pub fn expect_warnings<T>(
    expected: &[&str],
    run: impl FnOnce(&(dyn Fn(&str) + Sync)) -> Result<T>,
) -> Result<T> {
    let given = Mutex::new(Vec::new());
    let result = run(&|warning| {
        given.lock().unwrap_or_else(PoisonError::into_inner).push(warning.to_owned());
    })?;
    let given = given.into_inner().unwrap_or_else(PoisonError::into_inner);
    for warning in &given {
        ensure!(
            expected.iter().any(|phrase| warning.contains(phrase)),
            "a run warns: {warning}\nRemove the cause, or expect the warning and tell the reader of it"
        );
    }
    for phrase in expected {
        ensure!(
            given.iter().any(|warning| warning.contains(phrase)),
            "no warning of the run has `{phrase}` in it; stop expecting one, and mend the prose"
        );
    }
    Ok(result)
}
