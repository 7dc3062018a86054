//! The tables of a fit.

use std::path::{Path, PathBuf};

use super::data::Datum;
use super::plan::Plan;
use super::{Fit, Parameter};
use crate::case::output::{Output, starts_with};
use crate::error::{Result, ensure};
use crate::files::{csv_text, plain};

pub(super) const PICTURE: &str = "fit.svg";

/// The name of each file, and how it starts.
const FILES: [(&str, &str); 5] = [
    ("fit.csv", "parameter,value,standard_deviation"),
    ("correlations.csv", "parameter"),
    ("misfit.csv", "quantity,value"),
    ("residuals.csv", "x,y,t,quantity,value,sigma,model,residual"),
    (PICTURE, "<svg "),
];

pub(super) fn add(fit: &Fit, data: &[Datum], output: &mut Output<'_>) -> Result<()> {
    let mut add = |file: usize, more: &[&str], rows: Vec<Vec<String>>| {
        let (name, start) = FILES[file];
        output.add(name, &csv_text(&[&start.split(',').collect::<Vec<_>>(), more].concat(), rows)?)
    };
    let row = |name: &str, numbers: &[f64]| {
        let cells = numbers.iter().map(|&x| if x.is_nan() { String::new() } else { plain(x) });
        [name.to_owned()].into_iter().chain(cells).collect::<Vec<_>>()
    };
    let each = |of: &dyn Fn(&Parameter) -> Vec<String>| fit.parameters().iter().map(of).collect();
    add(0, &[], each(&|p| row(&p.name, &[p.value, p.standard_deviation])))?;
    let names: Vec<&str> = fit.parameters().iter().map(|p| p.name.as_str()).collect();
    add(1, &names, each(&|p| row(&p.name, &p.correlations)))?;
    let misfit = [
        ("chi_squared", fit.chi_squared()),
        ("degrees_of_freedom", fit.degrees_of_freedom() as f64),
        ("probability", fit.probability()),
        ("runs", fit.runs() as f64),
    ];
    add(2, &[], misfit.map(|(name, value)| row(name, &[value])).into())?;
    let compared = |(datum, &residual): (&Datum, &f64)| {
        let Datum { x, y, t, value, sigma, .. } = *datum;
        let place = [x, y, t].map(|given| given.map(plain).unwrap_or_default());
        [place.into(), row(&datum.quantity, &[value, sigma, value + residual * sigma, residual])]
            .concat()
    };
    add(3, &[], data.iter().zip(&fit.estimate.residuals).map(compared).collect())
}

/// The files of an earlier fit in a folder, which would not fit a new run.
pub(in crate::case) fn earlier_files(folder: &Path) -> Vec<PathBuf> {
    let files = FILES.into_iter().map(|(name, start)| (folder.join(name), start));
    files.take_while(|(path, start)| starts_with(path, start)).map(|file| file.0).collect()
}

/// Fails if a table would take the place of the measurements.
pub(super) fn spare(plan: &Plan, folder: &Path) -> Result<()> {
    let (given, bytes) = &plan.file;
    for name in FILES.map(|file| file.0).into_iter().chain(["results.csv", "probes.csv"]) {
        let path = folder.join(name);
        ensure!(
            !std::fs::read(&path).is_ok_and(|old| old == *bytes),
            "the fit would write {} over its data, {given}; rename that, or use --out",
            path.display()
        );
    }
    Ok(())
}
