//! The `[time]` table.

use crate::case::settings::{Setting, forbid, read};
use crate::error::{Result, ensure};
use crate::time::scheme::Scheme;

const MAX_SNAPSHOTS: usize = 10_000;

const SCHEMES: [(&str, Scheme); 4] = [
    ("lsrk4", Scheme::LowStorageRk4),
    ("ssprk3", Scheme::SspRk3),
    ("euler", Scheme::ForwardEuler),
    ("implicit", Scheme::Implicit),
];

#[derive(Debug, Clone)]
pub(in crate::case) struct Time {
    pub end: f64,
    pub step: Option<f64>,
    pub tolerance: Option<f64>,
    pub scheme: Option<Scheme>,
    /// Whether the limiter is on.
    pub limited: bool,
    pub bounds: Option<[f64; 2]>,
    /// The times of the frames, ascending.
    pub snapshots: Vec<f64>,
}

impl Time {
    pub fn new(table: &Setting<'_>) -> Result<Self> {
        let [end, step, tolerance, scheme, limiter, bounds, snapshots] =
            table.keys(["end", "step", "tolerance", "scheme", "limiter", "bounds", "snapshots"])?;
        let end = table.require("end", end)?.not_negative()?;
        let limited =
            read(&limiter, |limiter| limiter.choice(&[("bounds", true), ("none", false)]))?
                .unwrap_or(false);
        let chosen = read(&scheme, |scheme| scheme.choice(&SCHEMES))?;
        if !limited {
            forbid(&[&bounds], "it needs limiter = \"bounds\"")?;
        } else if matches!(chosen, Some(Scheme::LowStorageRk4 | Scheme::Implicit)) {
            forbid(&[&scheme], "the limiter keeps its bounds only with \"ssprk3\" or \"euler\"")?;
        }
        let snapshots = match snapshots {
            None => Vec::new(),
            Some(list) if list.value.is_array() => {
                let times: Vec<f64> =
                    list.items().iter().map(Setting::not_negative).collect::<Result<_>>()?;
                let valid =
                    times.is_sorted_by(|a, b| a < b) && times.iter().all(|&time| time <= end);
                ensure!(
                    valid && times.len() <= MAX_SNAPSHOTS,
                    "{}: give up to {MAX_SNAPSHOTS} ascending times, none after the end",
                    list.key
                );
                times
            }
            Some(count) => match count.count(0, MAX_SNAPSHOTS)? {
                0 => Vec::new(),
                count => (0..=count).map(|k| end * (k as f64 / count as f64)).collect(),
            },
        };
        let (step, bounds) = (
            read(&step, Setting::positive)?,
            read(&bounds, |bounds| bounds.pair(Setting::number))?,
        );
        let tolerance = read(&tolerance, Setting::positive)?;
        Ok(Self { end, step, tolerance, scheme: chosen, limited, bounds, snapshots })
    }
}
