//! The command line of a project: its arguments, its output and its exit status.

use std::fmt::Display;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::{Args, FromArgMatches, Subcommand};
use rayon::prelude::*;

use super::{Claim, Progress, Project, Reproduction, Section, Verdict};
use crate::error::{Error, Result, input};
use crate::harness::signals;

#[derive(Args)]
struct Cli<More: Subcommand> {
    #[command(subcommand)]
    command: Command<More>,
    /// The number of threads [default: one per core]
    #[arg(long, global = true, value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

const EXIT_STATUS: &str =
    "Exit status: 0 all is well, 1 a claim or check failed, 2 bad input, 3 the computation failed.";

#[derive(Subcommand)]
enum Command<More: Subcommand> {
    /// Run every reproduction, and write REPORT.md and report/
    Report {
        /// The folder to write in
        #[arg(long, value_name = "DIR", default_value = ".")]
        out: PathBuf,
        /// Write nothing, and fail if the report in that folder is out of date
        #[arg(long)]
        check: bool,
        #[command(flatten)]
        data: Data,
    },
    /// Run some reproductions, and print their claims
    Run {
        /// Names, as `list` gives them
        #[arg(required = true, value_name = "NAME")]
        names: Vec<String>,
        /// Also write a REPORT.md and report/ for them in this folder
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
        #[command(flatten)]
        data: Data,
    },
    /// List the reproductions
    List,
    #[command(flatten)]
    More(More),
}

#[derive(Subcommand)]
enum Nothing {}

#[derive(Args)]
struct Data {
    /// Use this copy of reference-data/ in place of the embedded one
    #[arg(long, value_name = "DIR")]
    reference_data: Option<PathBuf>,
}

impl Project {
    /// Runs the command line: `list`, `run`, `report` and `report --check`. The status is 1 if a
    /// claim fails, 2 for bad input, and 3 if a computation fails.
    pub fn main(&self) -> ExitCode {
        self.main_with(|nothing: Nothing| match nothing {})
    }

    /// As [`Project::main`], with more subcommands, derived by clap 4. `execute` runs one, and
    /// returns whether all was well.
    pub fn main_with<More: Subcommand>(
        &self,
        execute: impl FnOnce(More) -> Result<bool>,
    ) -> ExitCode {
        signals::tidy_up_before_exit();
        let parser = Cli::<More>::augment_args(clap::Command::new(self.name))
            .version(self.version)
            .about(self.title())
            .long_about(None)
            .after_help(EXIT_STATUS)
            .subcommand_required(true)
            .arg_required_else_help(true);
        let cli = Cli::from_arg_matches(&parser.get_matches()).unwrap_or_else(|error| error.exit());
        match self.execute(cli, execute) {
            Ok(true) => ExitCode::SUCCESS,
            Ok(false) => ExitCode::FAILURE,
            Err(error) => {
                Progress::say(&format!("error: {error}"));
                ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 3 })
            }
        }
    }

    /// Returns whether every claim held.
    fn execute<More: Subcommand>(
        &self,
        cli: Cli<More>,
        more: impl FnOnce(More) -> Result<bool>,
    ) -> Result<bool> {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.map_or(0, usize::from));
        pool.build_global().map_err(|error| input!("--threads: {error}"))?;
        self.check_names()?;
        match cli.command {
            Command::Report { out, check, data } => self.write_or_check(&out, check, &data),
            Command::Run { names, out, data } => {
                let sections = run(&self.choose(&names)?, &data, out.as_deref())?;
                let held = summarise(&sections, |_| true);
                if let Some(out) = out {
                    self.excerpt(&sections)?.write(&out)?;
                }
                Ok(held)
            }
            Command::List => {
                for r in self.reproductions {
                    print(format_args!("{:<20} {} ({}: {})", r.name, r.title(), r.paper, r.source));
                }
                Ok(true)
            }
            Command::More(command) => more(command),
        }
    }

    fn write_or_check(&self, out: &Path, check: bool, data: &Data) -> Result<bool> {
        let sections = run(self.reproductions, data, Some(out).filter(|_| !check))?;
        let held = summarise(&sections, |claim| claim.verdict() == Verdict::Failed);
        let (report, path) = (self.report(&sections)?, out.join("REPORT.md"));
        if !check {
            report.write(out)?;
            print(format_args!("wrote {}", path.display()));
            return Ok(held);
        }
        let differences = report.differences(out);
        differences.iter().for_each(print);
        let advice = format!("out of date; run `{} report`", self.name);
        let state = if differences.is_empty() { "up to date" } else { &advice };
        print(format_args!("{} is {state}", path.display()));
        Ok(held && differences.is_empty())
    }
}

fn run(chosen: &[Reproduction], data: &Data, out: Option<&Path>) -> Result<Vec<Section>> {
    // A folder that cannot be made is better known before the work than after it.
    if let Some(out) = out {
        std::fs::create_dir_all(out)
            .map_err(|error| input!("cannot write {}: {error}", out.display()))?;
    }
    let progress = Progress::new("reproductions", chosen.len());
    let run_one = |reproduction: &Reproduction| {
        let section = reproduction.run(data.reference_data.as_deref())?;
        Progress::say(&format!("finished {}", reproduction.name));
        progress.advance(1);
        Ok(section)
    };
    chosen.par_iter().with_max_len(1).map(run_one).collect()
}

/// Prints each section's tally and the claims that are `shown`. Returns whether none failed.
fn summarise(sections: &[Section], shown: fn(&Claim) -> bool) -> bool {
    for section in sections {
        section.claims().iter().filter(|claim| shown(claim)).for_each(print);
        print(format_args!("{}: {}", section.name(), section.tally()));
    }
    sections.iter().flat_map(Section::claims).all(|claim| claim.verdict() != Verdict::Failed)
}

/// Unlike `println!`, this does not panic when the reader of a pipe has left.
fn print(line: impl Display) {
    writeln!(std::io::stdout(), "{line}").ok();
}
