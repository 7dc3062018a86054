//! The `[fit]` table.

use crate::case::Case;
use crate::case::data::dates::disagreement;
use crate::case::fit::data;
use crate::case::fit::data::Datum;
use crate::case::fit::logger::Layout;
use crate::case::settings::{Setting, read};
use crate::coefficient::variable::{Variable, VariableSet};
use crate::error::{Error, Result, ensure, input};
use crate::files::plain;

/// The ends of a range must differ by this fraction, or finite differences would have no digits
/// left.
const NARROWEST: f64 = 1e-9;

/// Squares of the parameters must stay finite.
const LARGEST: f64 = 1e100;

#[derive(Debug)]
pub(super) struct Plan {
    pub names: Vec<String>,
    pub ranges: Vec<[f64; 2]>,
    pub guess: Vec<f64>,
    /// The name of the data's file, and its content.
    pub file: (String, Vec<u8>),
    pub data: Vec<Datum>,
    /// Whether the data came with no sigma. They then all have the same one.
    pub estimates_sigma: bool,
    /// The warnings from reading the table and the data.
    pub warnings: Vec<String>,
}

impl Plan {
    pub fn new(case: &Case) -> Result<Self> {
        ensure!(
            case.specification.adapt.is_none(),
            "{}: a fit needs the same mesh in every run; solve the case once, and then fit on its mesh.msh with no [adapt]",
            case.name
        );
        case.document.read(|root| Self::read(case, root)).map_err(|error| error.at(&case.name))
    }

    fn read(case: &Case, root: &Setting<'_>) -> Result<Self> {
        let mut warnings = Vec::new();
        let table = root
            .get("fit")
            .ok_or_else(|| input!("[fit] is missing; it names the `data` and the `parameters`"))?;
        let [file, parameters, background, ..] = table.keys([
            "data",
            "parameters",
            "background_density",
            "time",
            "columns",
            "since",
            "date_format",
            "missing",
        ])?;
        read(&background, |given| {
            given.law(VariableSet::of(&[Variable::Temperature, Variable::Composition]))
        })?;
        let (file, parameters) =
            (table.require("data", file)?, table.require("parameters", parameters)?);
        let constants = read(&root.get("constants"), Setting::entries)?.unwrap_or_default();
        let (mut names, mut ranges, mut guess) = (Vec::new(), Vec::new(), Vec::new());
        for (name, setting) in parameters.entries()? {
            let unknown =
                || setting.error(Error::unknown("constant", name, constants.iter().map(|c| c.0)));
            let given = constants.iter().find(|c| c.0 == name).ok_or_else(unknown)?.1.number()?;
            let [low, high] = range(&setting)?;
            if !(low..=high).contains(&given) {
                let [given, start] = [given, given.clamp(low, high)].map(plain);
                warnings.push(format!("the first guess {name} = {given} is out of its range, so the fit starts at {start}; change the guess or the range"
                ));
            }
            names.push(name.to_owned());
            ranges.push([low, high]);
            guess.push(given.clamp(low, high));
        }
        ensure!(
            !names.is_empty(),
            "fit.parameters is empty; give a constant and its range, as in k = [0.1, 10]"
        );

        let (name, bytes) = (file.text()?, case.document.files.read(&file)?);
        let end = case.specification.time.as_ref().map(|time| time.end);
        let layout = Layout::read(&table, case.specification.mesh.dimension(), end)?;
        let mut warn = |note: &str| warnings.push(format!("{name}: {note}"));
        let (mut data, origin) = layout.data(&bytes, &mut warn).map_err(|error| error.at(name))?;
        let origins = origin.map(|origin| ("fit".to_owned(), origin));
        warnings.extend(
            origins
                .and_then(|own| disagreement(&[&[own], &case.document.data.origins[..]].concat())),
        );
        let estimates_sigma = data::fill_in_sigma(&mut data).map_err(|error| error.at(name))?;
        let [rows, count] = [data.len(), names.len()];
        ensure!(
            rows >= count,
            "{name}: {count} parameters need at least as many rows of data, but it has {rows}"
        );
        ensure!(
            rows > count || !estimates_sigma,
            "{name}: with no sigma, {count} parameters need more than {rows} rows of data; give a sigma"
        );
        Ok(Self {
            names,
            ranges,
            guess,
            file: (name.into(), bytes),
            data,
            estimates_sigma,
            warnings,
        })
    }

    /// Pairs the names of the parameters with some values.
    pub fn constants(&self, values: &[f64]) -> Vec<(&str, f64)> {
        self.names.iter().map(String::as_str).zip(values.iter().copied()).collect()
    }
}

fn range(setting: &Setting<'_>) -> Result<[f64; 2]> {
    let [low, high] = setting.pair(Setting::number)?;
    let size = low.abs().max(high.abs());
    ensure!(low < high, "{}: a range is [low, high], with low below high", setting.key);
    ensure!(
        high - low > NARROWEST * size,
        "{}: the range is too narrow; to fix the constant, leave it out",
        setting.key
    );
    ensure!(
        (LARGEST.recip()..=LARGEST).contains(&size),
        "{}: the far end of a range must lie between 1e-100 and 1e100",
        setting.key
    );
    Ok([low, high])
}
