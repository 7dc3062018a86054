//! A cache for results whose computation runs in parallel.

use std::sync::OnceLock;

use crate::error::Result;

/// Returns the value in a `cache`, and computes it first if there is none.
///
/// [`OnceLock::get_or_init`] would block other callers meanwhile. A rayon thread that waits inside
/// the computation takes on other jobs, and would deadlock if one of those asked for the same
/// value. So two callers may both compute it, and the first result is kept.
pub(crate) fn get_or_compute<T>(
    cache: &OnceLock<T>,
    compute: impl FnOnce() -> Result<T>,
) -> Result<&T> {
    if let Some(value) = cache.get() {
        return Ok(value);
    }
    let value = compute()?;
    Ok(cache.get_or_init(|| value))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_computation_may_ask_for_its_own_value() {
        let cache = OnceLock::new();
        let inner = || get_or_compute(&cache, || Ok(1)).map(|value| value + 1);
        assert_eq!(get_or_compute(&cache, inner), Ok(&1));
    }
}
