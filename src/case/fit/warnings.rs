//! The warnings of a fit, and the standard deviations that they leave standing.

use crate::case::fit::plan::Plan;
use crate::error::Result;
use crate::files::{plain, round_to_digits};
use crate::inverse::bounded::descent::Minimum;
use crate::inverse::bounded::problem::{Trial, UNLIKELY};
use crate::inverse::bounded::uncertainty::{Caveat, Uncertainty};

/// A χ² that is less likely than this is no bad luck, and no slight error of the sigmas.
const IMPOSSIBLE: f64 = 1e-6;

/// The mesh may be why the model does not fit, if halving it changes this fraction of the misfit.
const SIGNIFICANT_CHANGE: f64 = 0.3;

fn brief(value: f64) -> String {
    plain(round_to_digits(value, 3))
}

/// The factor on the data's σ that an unlikely χ² calls for.
pub(super) fn widening(best: &Trial) -> f64 {
    if best.probability() < UNLIKELY { best.scatter() } else { 1.0 }
}

/// Gives the warnings, and returns the standard deviations, with infinity for those that would
/// mislead.
pub(super) fn trusted(
    plan: &Plan,
    best: &Minimum,
    uncertainty: &Uncertainty,
    warn: &dyn Fn(&str),
) -> Vec<f64> {
    let mut warnings: Vec<String> = Vec::new();
    for (j, caveat) in uncertainty.caveats.iter().enumerate() {
        let warning =
            caveat.as_ref().map(|caveat| describe(plan, j, best.trial.parameters[j], caveat));
        warnings.extend(warning.filter(|warning| !warnings.contains(warning)));
    }
    if !best.has_converged {
        warnings.push(
            "the search stopped short of a minimum, so no value is determined; the case may not solve, \
             or not be smooth, beyond the values in fit.csv"
                .into(),
        );
    }
    warnings.extend(misfit(plan, &best.trial));
    warnings.iter().for_each(|warning| warn(warning));

    let is_sound = best.has_converged
        && best.trial.probability() >= IMPOSSIBLE
        && !uncertainty.caveats.contains(&Some(Caveat::NotSmooth));
    let trusted = |(&deviation, caveat): (&f64, &Option<Caveat>)| match caveat {
        None | Some(Caveat::NonLinear) if is_sound => deviation,
        _ => f64::INFINITY,
    };
    uncertainty.deviations.iter().zip(&uncertainty.caveats).map(trusted).collect()
}

fn describe(plan: &Plan, j: usize, value: f64, caveat: &Caveat) -> String {
    let name = &plan.names[j];
    match caveat {
        Caveat::NoEffect => format!(
            "the data do not determine {name}: near {}, none of them depends on it",
            brief(value)
        ),
        Caveat::Inseparable(group) => {
            let mut names: Vec<&str> = group.iter().map(|&i| plan.names[i].as_str()).collect();
            let last = names.pop().unwrap_or_default();
            format!(
                "the data cannot tell {} and {last} apart, since a change in one makes up for another; \
                 fix one, or add another kind of data",
                names.join(", ")
            )
        }
        Caveat::Loose => format!(
            "the data do not determine {name}: values far from {} fit about as well",
            brief(value)
        ),
        Caveat::OnBound => format!(
            "{name} ends on the {} bound of its range, {}, so it is not determined; widen the range, or fix it there",
            if value == plan.ranges[j][0] { "lower" } else { "upper" },
            plain(value)
        ),
        Caveat::CompensatesBound => format!(
            "{name} is not determined either: it makes up for a parameter that its bound holds back"
        ),
        Caveat::NotSmooth => format!(
            "the results are not smooth in {name}, so no value is determined; if {name} moves a jump \
             through the cells, smooth the jump over a cell, as by tanh, or move the mesh with it"
        ),
        Caveat::NonLinear => format!(
            "the standard deviation of {name} is only a rough guide, since the model is far from linear \
             over that much"
        ),
    }
}

fn misfit(plan: &Plan, best: &Trial) -> Option<String> {
    let chance = Some(best.probability()).filter(|&chance| chance < UNLIKELY)?;
    let pairs = plan.data.iter().zip(best.residuals.iter().map(|residual| residual.abs()));
    let (worst, off) = pairs.max_by(|a, b| a.1.total_cmp(&b.1))?;
    let (verdict, consequence) = match chance < IMPOSSIBLE {
        true => (
            "does not fit the data",
            "No value is determined: check the model, the mesh, the ranges and the sigmas",
        ),
        false => ("fits the data poorly", "The standard deviations are widened by that factor"),
    };
    Some(format!(
        "the model {verdict}: χ² is {} for {} degrees of freedom, so the residuals are {} times as large \
         as sigma; the worst, of {} sigma, is on line {} of {}. {consequence}",
        brief(best.chi_squared()),
        best.degrees_of_freedom(),
        brief(best.scatter()),
        brief(off),
        worst.line,
        plan.file.0
    ))
}

/// Says where the best fit owes more to the mesh or the time step than to the data's noise.
pub(super) fn of_resolution(
    plan: &Plan,
    best: &Minimum,
    finer: &Trial,
    deviations: &[f64],
    warn: &dyn Fn(&str),
) -> Result<()> {
    const TOO_COARSE: &str =
        "the mesh or the time step is too coarse for these data: in a finer run,";
    let change = &finer.residuals - &best.trial.residuals;
    let fraction = change.norm_l2() / best.trial.residuals.norm_l2();
    if best.trial.probability() < UNLIKELY && fraction > SIGNIFICANT_CHANGE {
        warn(&format!("{TOO_COARSE} the model changes by {:.0}% of its misfit", 100.0 * fraction));
    }
    for ((name, shift), deviation) in plan.names.iter().zip(best.shifts(&change)?).zip(deviations) {
        if shift.abs() > *deviation {
            let [shift, times] = [shift, shift.abs() / deviation].map(brief);
            warn(&format!(
                "{TOO_COARSE} {name} would move by {shift}, or {times} standard deviations"
            ));
        }
    }
    Ok(())
}
