//! The subcommands that dgrepro adds to those of every project.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use dgrepro::case::{Case, ErrorBar, Outcome, Parameter};
use dgrepro::harness::{Progress, Verdict, significant};
use dgrepro::{Adapted, Error, MeshRecord, Result};

use crate::new::New;
use crate::{manual, shipped};

const MAX_PRINTED_PROBES: usize = 20;

#[derive(Subcommand)]
pub enum Command {
    /// Solve the problem in a case file, and check it
    #[command(
        after_help = "`dgrepro docs case-format` prints every key of a case file, and `dgrepro cases` lists examples."
    )]
    Solve {
        #[command(flatten)]
        arguments: Solve,
        /// Go on from the checkpoint in the output folder, also to a later time.end
        #[arg(long)]
        resume: bool,
        /// Start from the last fields of the run in this folder
        #[arg(long, value_name = "DIR", conflicts_with = "resume")]
        from: Option<PathBuf>,
    },
    /// Solve a case for each of several values of a key, and plot its results
    Sweep {
        #[command(flatten)]
        arguments: Solve,
        /// The key and its values, as in constants.Ra=1e4,1e5,1e6
        #[arg(value_name = "KEY=V1,V2,…")]
        values: String,
    },
    /// Print a page of the manual
    Docs {
        /// The page; none lists them
        page: Option<String>,
    },
    /// Solve a case again more finely, and estimate the error of each of its results
    Converge(Solve),
    /// Find the constants that make a case agree best with measurements
    Fit(Solve),
    /// List the cases that come with dgrepro, or copy some out as starting points
    Cases {
        /// The cases to copy; none lists them
        #[arg(value_name = "NAME")]
        names: Vec<String>,
        /// The folder to copy them to
        #[arg(long, value_name = "DIR", default_value = ".")]
        out: PathBuf,
    },
    /// Write a crate that checks a paper of your own
    New(New),
}

#[derive(Args)]
pub struct Solve {
    /// The case file
    #[arg(value_name = "CASE.toml")]
    case: PathBuf,
    /// Set a key of the case to a TOML value, as in mesh.order=4
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// The folder to write in [default: one named after the case]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Write the tables only, without the VTU files and the picture
    #[arg(long)]
    no_fields: bool,
}

/// Returns whether every check held.
pub fn execute(command: Command) -> Result<bool> {
    match command {
        Command::Solve { arguments, resume, from } => solve(arguments, resume, from.as_deref()),
        Command::Sweep { arguments, values } => sweep(arguments, &values),
        Command::Docs { page } => manual::show(page.as_deref()).map(|()| true),
        Command::Converge(arguments) => converge(arguments),
        Command::Fit(arguments) => fit(arguments),
        Command::Cases { names, out } => copy_cases(&names, &out).map(|()| true),
        Command::New(new) => new.write().map(|()| true),
    }
}

fn solve(
    Solve { case: path, set, out, no_fields }: Solve,
    resume: bool,
    from: Option<&Path>,
) -> Result<bool> {
    let out = out.unwrap_or_else(|| path.file_stem().unwrap_or_default().into());
    let clock = Progress::waiting(&format!("solving {}", path.display()));
    let case = Case::load(&path, &set.iter().map(String::as_str).collect::<Vec<_>>())?;
    let case = if resume { case.resuming()? } else { case };
    let case = from.into_iter().try_fold(case, Case::starting_from)?;
    let warn = |warning: &str| Progress::say(&format!("warning: {warning}"));
    let outcome =
        if no_fields { case.tabulate_into(&out, warn)? } else { case.solve_into(&out, warn)? };
    drop(clock);
    print(case.title());
    for (name, value) in outcome.quantities() {
        let whole = value.fract() == 0.0 && value.abs() < 1e15;
        print(if whole {
            format!("  {name:<24} {value}")
        } else {
            format!("  {name:<24} {value:.6e}")
        });
    }
    for ([x, y], values) in outcome.probes().take(MAX_PRINTED_PROBES) {
        for (name, value) in values {
            print(format_args!("  {:<24} {value:.6e}", format!("{name}({x}, {y})")));
        }
    }
    if outcome.probes().nth(MAX_PRINTED_PROBES).is_some() {
        print("  and the other probes in probes.csv");
    }
    if let Some(Adapted { meshes, .. }) = outcome.adaptation()
        && let Some(MeshRecord { cells, error, .. }) = meshes.last()
    {
        print(format_args!(
            "mesh {} has {cells} cells, and no target's error is above about {error:.1e} of its scale",
            meshes.len()
        ));
    }
    conclude(&outcome, &out)
}

/// Splits a list at the commas that are outside brackets and quotes.
fn split_values(list: &str) -> Vec<&str> {
    let (mut depth, mut quote) = (0, None);
    let is_separator = |c: char| {
        match (c, quote) {
            (_, Some(open)) => quote = quote.filter(|_| c != open),
            ('"' | '\'', _) => quote = Some(c),
            ('(' | '[' | '{', _) => depth += 1,
            (')' | ']' | '}', _) => depth -= 1,
            _ => return c == ',' && depth == 0,
        }
        false
    };
    list.split(is_separator).filter(|value| !value.trim().is_empty()).collect()
}

fn sweep(Solve { case: path, set, out, .. }: Solve, assignment: &str) -> Result<bool> {
    let out = out.unwrap_or_else(|| path.file_stem().unwrap_or_default().into());
    let malformed =
        || Error::Input(format!("{assignment}: write KEY=V1,V2, such as mesh.order=2,3,4"));
    let (key, values) = assignment.split_once('=').ok_or_else(malformed)?;
    let case = Case::load(&path, &set.iter().map(String::as_str).collect::<Vec<_>>())?;
    let warn = |warning: &str| Progress::say(&format!("warning: {warning}"));
    let study = case.sweep_into(key, &split_values(values), &out, warn)?;
    print(case.title());
    let names = study.main_names();
    let header: String = names.iter().map(|name| format!(" {name:>16}")).collect();
    print(format_args!("  {key:<20}{header}"));
    for (k, (value, _)) in study.runs().enumerate() {
        let shown =
            |name: &&str| study.column(name)[k].map_or(" ".repeat(17), |x| format!(" {x:>16.6e}"));
        print(format_args!("  {value:<20}{}", names.iter().map(shown).collect::<String>()));
    }
    print(format_args!("wrote {}", out.display()));
    study.runs().find_map(|(_, failure)| failure.cloned()).map_or(Ok(true), Err)
}

/// Prints the notes and the checks of a run, and returns whether every check held. It fails if an
/// adaptive run has missed its tolerance.
fn conclude(outcome: &Outcome, folder: &Path) -> Result<bool> {
    for note in outcome.diagnostics().iter().filter(|diagnostic| !diagnostic.is_warning()) {
        Progress::say(&format!("note: {note}"));
    }
    outcome.claims().iter().for_each(print);
    print(format_args!("wrote {}", folder.display()));
    if outcome.adaptation().is_some_and(|report| report.shortfall.is_some()) {
        let table = folder.join("converge.csv");
        return Err(Error::NoConvergence(format!(
            "the tolerance is not reached; {} has the errors of the best results",
            table.display()
        )));
    }
    Ok(outcome.claims().iter().all(|claim| claim.verdict() != Verdict::Failed))
}

fn converge(Solve { case: path, set, out, no_fields, .. }: Solve) -> Result<bool> {
    let out = out.unwrap_or_else(|| path.file_stem().unwrap_or_default().into());
    let clock = Progress::waiting(&format!("converging {}", path.display()));
    let case = Case::load(&path, &set.iter().map(String::as_str).collect::<Vec<_>>())?;
    let warn = |warning: &str| Progress::say(&format!("warning: {warning}"));
    let found = match no_fields {
        true => case.tabulate_errors_into(&out, warn)?,
        false => case.converge_into(&out, warn)?,
    };
    drop(clock);
    print(case.title());
    print(format_args!("  {:<24} {:>14} {:>9} {:>14}", "quantity", "value", "error", "best"));
    for ErrorBar { quantity, value, error, best, .. } in found.error_bars() {
        print(format_args!("  {quantity:<24} {value:>14.6e} {error:>9.1e} {best:>14.6e}"));
    }
    let runs = found.runs();
    print(match found.outcome().adaptation() {
        Some(_) => format!("from {runs} adapted meshes"),
        None => format!("from {runs} runs, the last with cells 1/{} as wide", 1 << (runs - 1)),
    });
    conclude(found.outcome(), &out)
}

fn fit(Solve { case: path, set, out, no_fields, .. }: Solve) -> Result<bool> {
    let out = out.unwrap_or_else(|| path.file_stem().unwrap_or_default().into());
    let clock = Progress::waiting(&format!("fitting {}", path.display()));
    let case = Case::load(&path, &set.iter().map(String::as_str).collect::<Vec<_>>())?;
    let warn = |warning: &str| Progress::say(&format!("warning: {warning}"));
    let fit =
        if no_fields { case.tabulate_fit_into(&out, warn)? } else { case.fit_into(&out, warn)? };
    drop(clock);
    print(case.title());
    print(format_args!("  {:<16} {:>14} {:>10}   correlations", "parameter", "value", "deviation"));
    for Parameter { name, value, standard_deviation, correlations, .. } in fit.parameters() {
        let estimate = match standard_deviation.is_finite() {
            true => {
                // The last digit of the value is a tenth of its deviation, or less.
                let digits =
                    ((value.abs() / standard_deviation).log10() + 2.0).clamp(6.0, 16.0) as usize;
                format!("{value:>14.digits$e} {standard_deviation:>10.1e}")
            }
            false => format!("{:>25}", "not determined"),
        };
        let shown = |r: &f64| if r.is_nan() { format!("{:>7}", "-") } else { format!("{r:>7.3}") };
        print(format_args!(
            "  {name:<16} {estimate}  {}",
            correlations.iter().map(shown).collect::<String>()
        ));
    }
    let (chi_squared, runs) = (significant(fit.chi_squared(), 4), fit.runs());
    print(match fit.degrees_of_freedom() {
        0 => {
            format!("χ² is {chi_squared}, and no datum is left over to test the model; {runs} runs")
        }
        freedom => format!(
            "χ² is {chi_squared} for {freedom} degrees of freedom, and the chance of a larger one is {}; {runs} runs",
            significant(fit.probability(), 2)
        ),
    });
    conclude(fit.outcome(), &out)
}

/// Lists the shipped cases, or copies the named ones. It overwrites no changed file.
fn copy_cases(names: &[String], out: &Path) -> Result<()> {
    for name in shipped::names().filter(|_| names.is_empty()) {
        print(format_args!("{name:<21} {}", shipped::case(name, &[])?.title()));
    }
    let files =
        names.iter().map(|name| shipped::files_of(name)).collect::<Result<Vec<_>>>()?.concat();
    let is_changed = |(name, text): &&(&str, &str)| {
        std::fs::read(out.join(name)).is_ok_and(|old| old != text.as_bytes())
    };
    if let Some((name, _)) = files.iter().find(is_changed) {
        return Err(Error::Input(format!(
            "{} exists and differs; move it, or use --out",
            out.join(name).display()
        )));
    }
    for (name, text) in files {
        let path = out.join(name);
        std::fs::create_dir_all(out)
            .and_then(|()| std::fs::write(&path, text))
            .map_err(cannot_write(&path))?;
        print(format_args!("wrote {}", path.display()));
    }
    Ok(())
}

pub fn cannot_write(path: &Path) -> impl Fn(std::io::Error) -> Error {
    move |error| Error::Input(format!("cannot write {}: {error}", path.display()))
}

/// Unlike `println!`, this does not panic when the reader of a pipe has left.
pub fn print(line: impl Display) {
    writeln!(std::io::stdout(), "{line}").ok();
}
