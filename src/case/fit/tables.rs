//! The tables of a fit.

use std::path::Path;

use crate::case::fit::data::Datum;
use crate::case::fit::plan::Plan;
use crate::case::fit::result::{Fit, Parameter};
use crate::case::folder::Output;
use crate::case::signatures::{CORRELATIONS, FIT_FILES, FIT_TABLE, MISFIT, RESIDUALS, Signature};
use crate::error::{Result, ensure};
use crate::files::{csv_text, plain};

pub(super) fn add(fit: &Fit, data: &[Datum], output: &mut Output<'_>) -> Result<()> {
    let mut add = |file: Signature, more: &[&str], rows: Vec<Vec<String>>| {
        output.add(file.name, &csv_text(&[&file.columns(), more].concat(), rows)?)
    };
    let row = |name: &str, numbers: &[f64]| {
        let cells = numbers.iter().map(|&x| if x.is_nan() { String::new() } else { plain(x) });
        [name.to_owned()].into_iter().chain(cells).collect::<Vec<_>>()
    };
    let each = |of: &dyn Fn(&Parameter) -> Vec<String>| fit.parameters().iter().map(of).collect();
    add(FIT_TABLE, &[], each(&|p| row(&p.name, &[p.value, p.standard_deviation])))?;
    let names: Vec<&str> = fit.parameters().iter().map(|p| p.name.as_str()).collect();
    add(CORRELATIONS, &names, each(&|p| row(&p.name, &p.correlations)))?;
    let misfit = [
        ("chi_squared", fit.chi_squared()),
        ("degrees_of_freedom", fit.degrees_of_freedom() as f64),
        ("probability", fit.probability()),
        ("runs", fit.runs() as f64),
    ];
    add(MISFIT, &[], misfit.map(|(name, value)| row(name, &[value])).into())?;
    let compared = |(datum, &residual): (&Datum, &f64)| {
        let Datum { x, y, t, value, sigma, .. } = *datum;
        let place = [x, y, t].map(|given| given.map(plain).unwrap_or_default());
        [place.into(), row(&datum.quantity, &[value, sigma, value + residual * sigma, residual])]
            .concat()
    };
    add(RESIDUALS, &[], data.iter().zip(&fit.estimate.residuals).map(compared).collect())
}

/// Fails if a table would take the place of the measurements. They are known by their content,
/// since a case that was parsed from text has no path for them.
pub(super) fn check_data_is_safe(plan: &Plan, folder: &Path) -> Result<()> {
    let (given, bytes) = &plan.file;
    for name in FIT_FILES.map(|file| file.name).into_iter().chain(["results.csv", "probes.csv"]) {
        let path = folder.join(name);
        ensure!(
            !std::fs::read(&path).is_ok_and(|old| old == *bytes),
            "the fit would write {} over its data, {given}; rename that, or use --out",
            path.display()
        );
    }
    Ok(())
}
