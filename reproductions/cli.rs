//! The subcommands that dgrepro adds to those of every project.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use dgrepro::case::{Case, ErrorBar, Outcome, Parameter};
use dgrepro::harness::{Progress, Verdict, significant};
use dgrepro::{Error, Result};

use crate::new::New;
use crate::shipped;

#[derive(Subcommand)]
pub enum Command {
    /// Solve the problem in a case file, and check it
    Solve {
        #[command(flatten)]
        arguments: Solve,
        /// Go on from the checkpoint in the output folder, also to a later time.end
        #[arg(long)]
        resume: bool,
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
        Command::Solve { arguments, resume } => solve(arguments, resume),
        Command::Converge(arguments) => converge(arguments),
        Command::Fit(arguments) => fit(arguments),
        Command::Cases { names, out } => copy_cases(&names, &out).map(|()| true),
        Command::New(new) => new.write().map(|()| true),
    }
}

fn solve(Solve { case: path, set, out, no_fields }: Solve, resume: bool) -> Result<bool> {
    let out = out.unwrap_or_else(|| path.file_stem().unwrap_or_default().into());
    let clock = Progress::waiting(&format!("solving {}", path.display()));
    let case = Case::load(&path, &set.iter().map(String::as_str).collect::<Vec<_>>())?;
    let case = if resume { case.resuming()? } else { case };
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
    Ok(conclude(&outcome, &out))
}

/// Prints the notes and the checks of a run, and returns whether every check held.
fn conclude(outcome: &Outcome, folder: &Path) -> bool {
    for note in outcome.diagnostics().iter().filter(|diagnostic| !diagnostic.is_warning()) {
        print(format_args!("note: {note}"));
    }
    outcome.claims().iter().for_each(print);
    print(format_args!("wrote {}", folder.display()));
    outcome.claims().iter().all(|claim| claim.verdict() != Verdict::Failed)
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
    print(format_args!("from {runs} runs, the last with cells 1/{} as wide", 1 << (runs - 1)));
    Ok(conclude(found.outcome(), &out))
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
            true => format!("{value:>14.6e} {standard_deviation:>10.1e}"),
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
    Ok(conclude(fit.outcome(), &out))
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
