//! The timing studies. With `--job WORDS` it runs one piece of work once and prints one line of
//! JSON, which is how benches/peers/compare.py runs it beside other programs.

mod flows;
mod jobs;
mod machine;
mod ring;

// The work is that of the reproductions, of which each study needs only a part.
#[path = "../../reproductions/inversion/maps.rs"]
#[expect(dead_code)]
mod maps;
#[path = "../../reproductions/shipped.rs"]
mod shipped;
#[path = "../../reproductions/support"]
#[expect(dead_code)]
mod support {
    pub mod disk;
    pub mod eliminated;
    pub mod fitted;
}

use std::fmt::Display;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, SamplingMode, Throughput};
use dgrepro::Result;
use jobs::{Job, PHASES};

/// Does the work on a pool of its own. An error ends the program.
fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> Result<T> + Send) -> T {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.unwrap_or_else(|error| fail(error)).install(work).unwrap_or_else(|error| fail(error))
}

/// A group of benchmarks, each with a name, the words of its job, and its threads (0: all).
fn study(
    criterion: &mut Criterion,
    name: &str,
    members: impl IntoIterator<Item = (String, String, usize)>,
) {
    let mut group = criterion.benchmark_group(name);
    group.sampling_mode(SamplingMode::Flat);
    for (label, words, threads) in members {
        // Built on first use, so that a filter skips the set-up too.
        let mut job = None;
        group.throughput(Throughput::Elements(Job::size(&words)));
        group.bench_function(BenchmarkId::from_parameter(label), |bencher| {
            let job = job.get_or_insert_with(|| on_threads(threads, || Job::new(&words)));
            bencher.iter_custom(|runs| {
                let total = || (0..runs).map(|_| Ok(job.run()?.seconds)).sum();
                Duration::from_secs_f64(on_threads(threads, total))
            });
        });
    }
    group.finish();
}

fn studies(criterion: &mut Criterion) {
    // Cells per side for about so many unknowns, and steps for about 1e8 updates.
    let explicit = |shape: &str, order: usize, unknowns: f64, flow: &str| {
        let n = (unknowns / jobs::per_square(shape, order) as f64).sqrt().round();
        format!("advect {n} {order} {} {shape} {flow}", (2e7 / unknowns).ceil())
    };
    let shapes = ["triangle", "quad"];
    let by_order = shapes.iter().flat_map(|shape| {
        [0, 1, 2, 3, 4, 6, 8, 10]
            .map(|p| (format!("{shape}/{p}"), explicit(shape, p, 1e6, "uniform"), 1))
    });
    study(criterion, "explicit/order", by_order);
    let by_size = [3e3, 3e4, 3e5, 3e6]
        .map(|size| (format!("{size:e}"), explicit("triangle", 8, size, "uniform"), 1));
    study(criterion, "explicit/unknowns", by_size);
    let terms = ["variable", "paced", "conduction", "limited"];
    study(
        criterion,
        "explicit/terms",
        shapes.iter().flat_map(|shape| {
            terms.map(|t| (format!("{shape}/{t}"), explicit(shape, 3, 3e5, t), 1))
        }),
    );
    study(
        criterion,
        "explicit/gmsh",
        [1, 4, 8].map(|p| {
            (
                p.to_string(),
                format!("advect-file reproductions/cases/subducting-slab.msh {p} 100"),
                1,
            )
        }),
    );
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let counts = (0..).map(|k| 1 << k).take_while(|&threads| threads <= cores);
    study(
        criterion,
        "explicit/threads",
        counts
            .map(|threads| (threads.to_string(), explicit("triangle", 4, 4e6, "uniform"), threads)),
    );

    let twins = shapes.iter().flat_map(|shape| {
        ["steady", "uniform", "rotation", "conduction"].into_iter().flat_map(move |work| {
            ["straight", "curved"].map(|rim| {
                (format!("{shape}/{work}/{rim}"), format!("ring 24 3 {shape} {work} {rim}"), 1)
            })
        })
    });
    study(criterion, "rim", twins);

    let methods = ["successive", "assembled", "q-eliminated", "direct"];
    study(
        criterion,
        "rod",
        methods
            .iter()
            .flat_map(|m| [8, 32].map(|n| (format!("{m}/{n}"), format!("rod {n} {m}"), 1))),
    );
    let goals = [(1, "1e-2"), (1, "1e-3"), (3, "1e-3"), (3, "1e-6")];
    let to_error = goals.iter().flat_map(|(p, error)| {
        ["dg", "continuous"]
            .map(|m| (format!("{error}/{m}/{p}"), format!("steady-to {error} {p} {m}"), 1))
    });
    study(criterion, "steady/error", to_error);
    let solvers = ["three", "nine", "fixed-point", "coupled"];
    study(criterion, "stress", solvers.map(|cases| (cases.into(), format!("stress {cases}"), 1)));
    study(
        criterion,
        "stokes",
        [32, 64, 128, 150, 256].map(|n| (n.to_string(), format!("stokes {n} all"), 1)),
    );
    study(
        criterion,
        "stokes/256",
        PHASES.map(|phase| (phase.into(), format!("stokes 256 {phase}"), 1)),
    );
    study(criterion, "flow", [20, 64].map(|n| (n.to_string(), format!("flow {n} 3"), 1)));
    study(
        criterion,
        "coupled",
        flows::RACES.map(|race| (race.0.into(), format!("race {}", race.0), 1)),
    );
    study(
        criterion,
        "inversion",
        maps::PAIRS.map(|pair| (pair.name.into(), format!("inversion {}", pair.name), 0)),
    );
}

fn one_job(threads: &str, words: &[String]) {
    let threads = threads
        .parse()
        .unwrap_or_else(|_| fail("--job takes the threads, then the words of a job"));
    let fields = on_threads(threads, || match words.join(" ").as_str() {
        "machine" => Ok(machine::limits()),
        words => Job::new(words)?.run()?.fields(),
    });
    let pairs: Vec<String> =
        fields.iter().map(|(name, value)| format!("\"{name}\": {value:e}")).collect();
    println!("{{{}}}", pairs.join(", "));
}

fn fail(error: impl Display) -> ! {
    eprintln!("error: {error}");
    std::process::exit(2)
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if let [flag, threads, words @ ..] = &arguments[..]
        && flag == "--job"
    {
        return one_job(threads, words);
    }
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_secs(1))
        .configure_from_args();
    studies(&mut criterion);
    criterion.final_summary();
}
