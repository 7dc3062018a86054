//! The `[adapt]` table.

use crate::adapt::Adaptation;
use crate::case::settings::{Setting, read};
use crate::error::{Result, ensure};

/// The target that stands for the L2 error of each field.
pub(in crate::case) const FIELD: &str = "field";

#[derive(Debug, Clone)]
pub(in crate::case) struct AdaptSettings {
    pub adaptation: Adaptation,
    /// The names of the targets, if the case gives them.
    pub targets: Option<Vec<String>>,
}

impl AdaptSettings {
    pub fn read(table: &Setting<'_>, root: &Setting<'_>) -> Result<Self> {
        let [tolerance, targets, max_unknowns, orders] =
            table.keys(["tolerance", "targets", "max_unknowns", "orders"])?;
        ensure!(
            root.get("time").is_none(),
            "[adapt] is for steady cases; leave out [time], or use `dgrepro converge` to learn the errors"
        );
        let given = table.require("tolerance", tolerance)?;
        let tolerance = given.number()?;
        ensure!(
            (1e-13..=0.5).contains(&tolerance),
            "{}: {tolerance:e} is not between 1e-13 and 0.5",
            given.key
        );
        let mut adaptation = Adaptation::new(tolerance);
        if let Some(limit) = read(&max_unknowns, |count| count.count(1, 1 << 40))? {
            adaptation = adaptation.max_unknowns(limit);
        }
        if read(&orders, Setting::flag)? == Some(true) {
            ensure!(
                root.get("stokes").is_none() && root.get("stress").is_none(),
                "adapt.orders: only a case of heat alone can have an order for each cell; leave this key out"
            );
            adaptation = adaptation.with_orders();
        }
        let names =
            |list: &Setting<'_>| list.items().iter().map(|name| Ok(name.text()?.into())).collect();
        let targets: Option<Vec<String>> = read(&targets, names)?;
        ensure!(
            targets.as_ref().is_none_or(|names| !names.is_empty()),
            "adapt.targets: the list is empty; name a row of the results, or leave the key out"
        );
        Ok(Self { adaptation, targets })
    }

    /// Returns the order for a case that gives none. More digits are cheaper at a higher order.
    pub fn default_order(&self, has_flow: bool) -> usize {
        let digits = -self.adaptation.tolerance.log10();
        match (self.adaptation.chooses_orders, has_flow) {
            // Below order 4 the linear modes enter the decay, and an extremum then looks rough.
            (true, _) => 4,
            (false, true) => (digits.round() as usize + 1).clamp(3, 6),
            (false, false) => (digits.round() as usize + 2).clamp(4, 8),
        }
    }
}
