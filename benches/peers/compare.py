"""Runs dgrepro and its peers in turn, and checks that their answers agree.

usage: python benches/peers/compare.py [STUDY...]
It writes benches/timings.csv and the tables of docs/performance.md. With studies named, it renews
only their rows. It needs Linux, GNU time, NumPy, SciPy, NGSolve, FreeFem++ and Gmsh. The study
`languages` needs Julia too, and `whole_runs` needs the path of an earlier dgrepro in BASELINE.
"""

import csv
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import tables

PEERS = Path(__file__).resolve().parent
ROOT = PEERS.parent.parent
PHASES = ("mesh", "boundary-conditions", "connectivity", "assembly", "solve", "vrms", "gravity")
MODELS = 55_268
SHIPPED = "reproductions/cases"
# With PROFILE=dev, the build of the tests serves. It is optimised too, but checks for overflow.
PROFILE = os.environ.get("PROFILE", "bench")

# A forced OpenBLAS kernel would slow the peers down.
ENVIRONMENT = {k: v for k, v in os.environ.items() if k not in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE")}
ENVIRONMENT |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "PYTHONDONTWRITEBYTECODE": "1"}


@dataclass
class Run:
    program: str
    seconds: float
    answer: float
    unknowns: float
    peak_mb: float
    method: str = ""
    more: dict[str, float] = field(default_factory=dict)


Row = dict[str, object]


def execute(command: list[str]) -> tuple[str, float, float, float]:
    """The output, the wall time, the peak memory in MB and the CPU time of a whole process.

    GNU time keeps our own size out of the memory.
    """
    with tempfile.NamedTemporaryFile("r") as usage:
        start = time.perf_counter()
        timed = ["/usr/bin/time", "-f", "%M %U %S", "-o", usage.name, *command]
        output = subprocess.run(
            timed, cwd=ROOT, env=ENVIRONMENT, check=True, text=True, stdout=subprocess.PIPE
        )
        wall = time.perf_counter() - start
        peak, user, system = map(float, usage.read().split())
        return output.stdout, wall, peak * 1024 / 1e6, user + system


def best(runs: Iterable[Run]) -> Run:
    return min(runs, key=lambda run: run.seconds)


def measure(program: str, command: list[str]) -> Run:
    output, wall, peak, cpu = execute(command)
    facts = json.loads(output.splitlines()[-1]) | {"process": wall, "cpu": cpu}
    known = (facts.get(key, math.nan) for key in ("seconds", "answer", "unknowns"))
    return Run(program, *known, peak, facts.get("method", ""), facts)


def in_turn(rounds: int, *programs: Callable[[], Run]) -> list[Run]:
    """The best run of each. They alternate, so that a busy spell of the machine slows them all."""
    runs = [[program() for program in programs] for _ in range(rounds)]
    return [best(column) for column in zip(*runs, strict=True)]


@cache
def binary() -> str:
    command = ["cargo", "bench", "--no-run", f"--profile={PROFILE}", "--message-format=json"]
    messages = execute(command)[0].splitlines()
    built = (json.loads(line) for line in messages)
    return next(m["executable"] for m in built if m.get("executable") and m["target"]["name"] == "studies")


@cache
def command_line() -> str:
    """The program that DGREPRO names, or else a fresh build."""
    if "DGREPRO" in os.environ:
        return os.environ["DGREPRO"]
    profile = "release" if PROFILE == "bench" else PROFILE
    messages = execute(["cargo", "build", f"--profile={profile}", "--message-format=json"])[0].splitlines()
    return next(m["executable"] for m in map(json.loads, messages) if m.get("executable"))


def ours(words: str, threads: int = 1, repeats: int = 1) -> Callable[[], Run]:
    command = [binary(), "--job", str(threads), *words.split()]
    return lambda: best(measure("dgrepro", command) for _ in range(repeats))


def python(program: str, words: str) -> Callable[[], Run]:
    script, *arguments = words.split()
    return lambda: measure(program, [sys.executable, str(PEERS / script), *arguments])


def row(work: str, run: Run, **columns: object) -> Row:
    known = {
        key: getattr(run, key) for key in ("program", "method", "unknowns", "seconds", "peak_mb", "answer")
    }
    return {"work": work} | known | columns


def race(work: str, runs: list[Run], target: float, tolerance: float) -> Iterator[Row]:
    """The last run is ours. Its row has the ratio to the fastest of the others."""
    *peers, us = runs
    for peer in peers:
        if not abs(us.answer / peer.answer - 1) <= tolerance:
            sys.exit(f"{work}: dgrepro gives {us.answer}, but {peer.program} gives {peer.answer}")
        yield row(work, peer)
    yield row(work, us, ratio=best(peers).seconds / us.seconds, target=target)


def stage_cost(order: int) -> tuple[float, float]:
    """The operations and the bytes of memory traffic in a stage on triangles, per unknown.

    A multiply-add is two operations. The traffic is that of a plain stage, which reads and writes
    both registers and one set of traces, and reads three weights and three neighbours.
    """
    size, traces = (order + 1) * (order + 2) // 2, 3 * (order + 1)
    products = 3 * sum(n * n for n in range(1, order + 2))
    return (2 * products + 19 * size + 4 * traces) / size, (32 * size + 16 * traces + 36) / size


@cache
def machine() -> dict[str, float]:
    runs = [ours("machine")().more for _ in range(5)]
    return {key: max(run[key] for run in runs) for key in ("flops", "bandwidth")}


def explicit() -> Iterator[Row]:
    for order, n, steps, target in (
        (8, 6, 300, 8),
        (8, 105, 10, 4),
        (4, 183, 10, 2.5),
        (2, 289, 10, 2.5),
        (1, 408, 10, 2.5),
    ):
        work = "the paper's Gaussian" if n == 6 else f"a million unknowns, order {order}"
        peers = (
            python(name, f"advect_{name.lower()}.py {n} {order} {steps}") for name in ("NGSolve", "NumPy")
        )
        # Each peer takes the best of three runs itself.
        runs = in_turn(
            5 if n == 6 else 2, *peers, ours(f"advect {n} {order} {steps} triangle uniform", repeats=3)
        )
        operations, traffic = stage_cost(order)
        roof = min(machine()["flops"] / operations, math.inf if n == 6 else machine()["bandwidth"] / traffic)
        # The answer is the L2 error. Round-off in a pulse of norm 133 moves it by up to 1e-9.
        for found in race(work, runs, target, max(1e-6, 1e-9 / runs[-1].answer)):
            rate = found["unknowns"] * 5 * steps / found["seconds"]
            yield found | {"rate": rate} | ({"roofline": rate / roof} if "ratio" in found else {})


def variants() -> Iterator[Row]:
    for order, n in ((1, 408), (4, 183), (8, 105)):
        with tempfile.TemporaryDirectory() as folder:
            square = 'SetFactory("OpenCASCADE"); Rectangle(1) = {-1.5, -1.5, 0, 3, 3};'
            Path(folder, "a.geo").write_text(f"{square} Mesh.MeshSizeMax = {3.22 / n};\n")
            execute(["gmsh", "-2", "-format", "msh41", f"{folder}/a.geo"])
            jobs = {
                "grid": f"advect {n} {order} 10 triangle uniform",
                "Gmsh mesh": f"advect-file {folder}/a.msh {order} 10",
                "quadrilaterals": f"advect {1000 // (order + 1)} {order} 10 quad uniform",
            }
            for name, run in zip(jobs, in_turn(3, *map(ours, jobs.values())), strict=True):
                rate = run.unknowns * 50 / run.seconds
                yield row(f"order {order}", replace(run, method=name, answer=math.nan), rate=rate)


def threads() -> Iterator[Row]:
    for order, n in ((2, 577), (8, 211)):
        two, one = in_turn(4, *(ours(f"advect {n} {order} 20 triangle uniform", count) for count in (2, 1)))
        runs = [replace(one, method="one thread"), replace(two, method="two threads")]
        yield from race(f"two threads, order {order}", runs, target=1.6, tolerance=0)


def freefem() -> Run:
    script = str(PEERS / "tensorial.edp")
    output, seconds, peak, _ = execute(
        ["FreeFem++", "-nw", "-ne", "-v", "0", script, "-sweep", "1", "-stats", "0"]
    )
    norms = sum(float(v) for line in output.splitlines() if ",l2," in line for v in line.split(",")[-3:])
    return Run("FreeFem++", seconds, norms, 180_000, peak, "fixed point")


def stress() -> Iterator[Row]:
    runs = in_turn(5, python("SciPy", "tensorial_scipy.py"), ours("stress three"))
    yield from race("stress at We = 1, 5, 10", runs, 4, 1e-7)
    yield from race("Helal's nine cases", in_turn(3, freefem, ours("stress nine")), 20, 1e-7)


def stokes_peers(n: int, disk: str = "") -> list[Callable[[], Run]]:
    return [python("SciPy", f"stokes_scipy.py {n} {solver} {disk}") for solver in ("splu", "banded")]


def stokes() -> Iterator[Row]:
    for n in (150, 256):
        runs = in_turn(5, *stokes_peers(n), ours(f"stokes {n} all"))
        yield from race(f"Stokes forward model, {n} × {n}", runs, 4, 1e-7)


def phases() -> Iterator[Row]:
    sizes = (16, 32, 64, 96, 128, 192, 256)
    for n, run in zip(sizes, in_turn(7, *(ours(f"stokes {n} all") for n in sizes)), strict=True):
        yield from (row(str(n), replace(run, method=phase, seconds=run.more[phase])) for phase in PHASES)


def languages() -> Iterator[Row]:
    """The thesis's §5.2. Each program has a row for each phase, and one for its whole process."""
    versions = [execute([program, "--version"])[0].split()[-1] for program in (sys.executable, "julia")]
    tools = f"Python {versions[0]}, Julia {versions[1]} and Cargo's {PROFILE} profile"
    yield {"work": "machine", "method": f"{processor()}, with {tools}"}

    def julia(n: int, filling: str) -> Callable[[], Run]:
        command = ["julia", "--startup-file=no", str(PEERS / "forward_model.jl"), str(n), filling]
        return lambda: measure(f"Julia with {filling}", command)

    for n in (32, 64, 128, 181, 256, 358):
        peers = [python("Python", f"forward_model.py {n}"), julia(n, "entries"), julia(n, "triplets")]
        runs = in_turn(2, *peers, ours(f"stokes {n} all", repeats=3))
        for run in runs:
            if not abs(run.answer / runs[-1].answer - 1) <= 1e-6:
                sys.exit(f"{n} cells: dgrepro gives {runs[-1].answer}, but {run.program} gives {run.answer}")
            yield from (row(str(n), replace(run, method=phase, seconds=run.more[phase])) for phase in PHASES)
            whole = replace(run, method="process", seconds=run.more["process"])
            yield row(str(n), whole, cpu_seconds=run.more["cpu"])
        if not all(abs(run.more["pull"] / runs[0].more["pull"] - 1) <= 1e-10 for run in runs[1:-1]):
            sys.exit(f"{n} cells: Python and Julia disagree on the gravity")


def thesis_costs() -> Iterator[Row]:
    """The thesis's §6.1: what eliminating q saves, and what DG costs beside continuous elements."""
    for n in (3, 32):
        sweeps = (python("Python", f"rod_sweeps.py {n} {name}") for name in ("successive", "q-eliminated"))
        yield from (row(f"rod of {n} elements", run) for run in in_turn(3, *sweeps))
    methods = ("dg", "continuous")
    runs = in_turn(9, *(ours(f"steady 128 1 {method}") for method in methods))
    for method, run in zip(methods, runs, strict=True):
        yield row("128 × 128 linear cells", replace(run, method=method, unknowns=math.nan))


def inversion() -> Iterator[Row]:
    *peers, us = in_turn(2, *2 * stokes_peers(150, "100e3 -50"), ours("inversion all", threads=0))
    one = best(peers)
    scipy = replace(one, seconds=MODELS * one.seconds, method=f"{one.method}, one model × {MODELS}")
    yield from race("the three inversion maps, all cores", [scipy, us], 275, 1e-6)


def steady() -> Iterator[Row]:
    for order in (1, 3):
        work, n = f"steady advection–diffusion, order {order}", 256
        hybrid = python("NGSolve", f"steady_ngsolve.py 256 {order} hybrid")
        goal = hybrid().answer
        while (error := ours(f"steady {n} {order} dg")().answer) > goal:
            n = math.ceil(n * (error / goal) ** (1 / (order + 1)))
        peer, us = in_turn(2, hybrid, ours(f"steady {n} {order} dg"))
        yield from race(work, [peer, replace(us, method=f"{n} × {n}")], 2, 0.05)
        yield row(work, python("NGSolve", f"steady_ngsolve.py 256 {order} continuous")()) | {
            "study": "continuous"
        }


def velocities() -> Iterator[Row]:
    for order, n in ((1, 204), (4, 92), (8, 53)):
        kinds = {"uniform": 20, "variable": 20, "paced": 20, "travelling": 2}
        runs = in_turn(
            9, *(ours(f"advect {n} {order} {steps} triangle {kind}") for kind, steps in kinds.items())
        )
        for (kind, steps), run in zip(kinds.items(), runs, strict=True):
            rate = run.unknowns * 5 * steps / run.seconds
            yield row(f"order {order}", replace(run, method=kind, answer=math.nan), rate=rate)


def coupled() -> Iterator[Row]:
    both = ("", " hdg")
    for work, peers, job, target, tolerance in (
        ("Stokes flow, 64 × 64 of order 3", ["flow_ngsolve.py 64 3"], "flow 64 3", 1, 1e-6),
        ("convection 1c", [f"convection_ngsolve.py 1c 8 6{k}" for k in both], "race 1c", 2, 1e-5),
        ("convection 2a", [f"convection_ngsolve.py 2a 8 6{k}" for k in both], "race 2a", 4, 1e-3),
        ("mantle wedge 2a", ["wedge_ngsolve.py 2a 4.5 4"], "race wedge", 4, 1e-4),
        ("smooth overturn", ["overturn_ngsolve.py 16 3"], "race overturn", 3, 1e-3),
        ("cylinder at We = 0.35", ["cylinder_ngsolve.py 0.12 4 0.35 hdg"], "race cylinder", 15, 5e-5),
    ):
        runs = in_turn(3, *(python("NGSolve", peer) for peer in peers), ours(job))
        yield from race(work, runs, target, tolerance)


def coupled_growth() -> Iterator[Row]:
    """Each on one thread, then with about ten times the cells, and that on two threads."""
    for work, small, large in (
        ("Stokes flow", "flow 64 3", "flow 202 3"),
        ("convection 2a", "race 2a", "race 2a mesh.cells=[25,25]"),
        ("smooth overturn", "race overturn", "race overturn mesh.cells=[51,51]"),
        ("cylinder", "race cylinder", "race cylinder mesh.refine=2"),
    ):
        yield from (row(work, run()) for run in (ours(small), ours(large), ours(large, threads=2)))


def disk() -> Iterator[Row]:
    jobs = [("q1p0", n, f"stokes {n} all") for n in (16, 32, 64, 128, 256, 512)]
    jobs += [("dg", order, f"fitted-disk {order}") for order in range(2, 7)]
    for (method, size, _), run in zip(jobs, in_turn(3, *(ours(job[2]) for job in jobs)), strict=True):
        yield row(str(size), replace(run, method=method))


def scaling() -> Iterator[Row]:
    """Each at two sizes, ten times apart."""
    works = {
        "explicit, order 1": ("advect {} 1 10 triangle uniform", 408),
        "explicit, order 8": ("advect {} 8 10 triangle uniform", 105),
        "steady, order 1": ("steady {} 1 dg", 160),
        "Stokes": ("stokes {} all", 256),
    }
    for work, (words, n) in works.items():
        runs = in_turn(2, *(ours(words.format(size)) for size in (n, round(n * 10**0.5))))
        yield from (row(work, run) for run in runs)


def process(case: str, *changes: str, answer: str, program: str = "", threads: int = 1) -> Callable[[], Run]:
    """A whole run of `dgrepro solve`, from its start to its tables on the disk."""

    def run() -> Run:
        with tempfile.TemporaryDirectory() as folder:
            command = [program or command_line(), "solve", str(ROOT / case), "--no-fields", "--out", folder]
            command += [f"--threads={threads}", *(f"--set={change}" for change in changes)]
            _, seconds, peak, _ = execute(command)
            with Path(folder, "results.csv").open(newline="", encoding="utf-8") as file:
                results = dict(csv.reader(file))
        return Run("dgrepro", seconds, float(results[answer]), float(results.get("dofs", "nan")), peak)

    return run


def adaptive() -> Iterator[Row]:
    """Mitchell's problems to a relative L2 error of 1e-6. The peer runs at each of its good orders."""
    for name in ("corner", "peak", "front", "layer"):
        case = f"{SHIPPED}/wave-front.toml" if name == "front" else f"tests/adaptive/{name}.toml"
        peers = [python("NGSolve", f"adaptive_ngsolve.py {name} {order}") for order in (6, 8, 10)]
        *runs, us = in_turn(3, *peers, process(case, answer="l2_error"))
        yield row(f"adaptive {name}", best(runs))
        yield row(f"adaptive {name}", us, ratio=best(runs).seconds / us.seconds, target=1)


def refinement() -> Iterator[Row]:
    """The error of the L-shape's integral, for three ways to refine."""
    tolerances = [f"adapt.tolerance=1e-{digits}" for digits in (4, 6, 8, 10)]
    with tempfile.TemporaryDirectory() as folder:
        adapted, uniform = ROOT / SHIPPED / "l-shape.toml", Path(folder, "uniform.toml")
        uniform.write_text(adapted.read_text("utf-8").split("[adapt]")[0], "utf-8")
        shutil.copy(adapted.with_suffix(".msh"), folder)
        ways = {
            "uniform, order 4": (uniform, [("mesh.order=4", f"mesh.refine={k}") for k in (1, 2, 3, 4, 5)]),
            "local, order 4": (adapted, [(tolerance, "mesh.order=4") for tolerance in tolerances]),
            "an order for each cell": (
                adapted,
                [(tolerance, "adapt.orders=true") for tolerance in tolerances],
            ),
            "the default": (adapted, [(tolerances[-1],)]),
        }
        for way, (case, settings) in ways.items():
            runs = (process(str(case), "check={}", *changes, answer="integral") for changes in settings)
            for run in in_turn(2, *runs):
                yield row("L-shape", replace(run, method=way, answer=run.answer - 0.2140758026865))


def whole_runs() -> Iterator[Row]:
    """Whole processes, beside those of the program that BASELINE names, which is an earlier build."""
    baseline = os.environ["BASELINE"]

    def pulse(cells: int, order: int, step: float, count: int) -> tuple[str, ...]:
        mesh = (f"mesh.cells=[{cells},{cells}]", f"mesh.order={order}")
        return ("gaussian-advection", "integral", *mesh, f"time.step={step}", f"time.end={step * count}")

    works = {
        "the paper's Gaussian, 15,000 steps": pulse(6, 8, 0.01, 15_000),
        "a million unknowns, 100 steps, order 1": pulse(408, 1, 1e-3, 100),
        "a million unknowns, 100 steps, order 4": pulse(183, 4, 5e-4, 100),
        "Helal's vortex at We = 5": ("tensorial-transport", "l2_s11", "stress.weissenberg=5"),
        "the thesis's Stokes model, 256 × 256": ("stokes-disk", "vrms", "mesh.cells=[256,256]"),
    }
    for work, (name, answer, *changes) in works.items():
        arguments = (f"{SHIPPED}/{name}.toml", "check={}", *changes)
        both = [process(*arguments, answer=answer, program=program) for program in (baseline, "")]
        for _ in range(3):
            yield row(work, replace(both[0](), method="baseline"))
            yield row(work, replace(both[1](), method="present"))


STUDIES: tuple[Callable[[], Iterator[Row]], ...] = (
    explicit,
    stress,
    stokes,
    inversion,
    steady,
    threads,
    variants,
    scaling,
    phases,
    velocities,
    coupled,
    coupled_growth,
    adaptive,
    refinement,
    whole_runs,
    disk,
    languages,
    thesis_costs,
)
COLUMNS = (
    "study work program method unknowns seconds rate peak_mb answer ratio target roofline cpu_seconds"
).split()


def processor() -> str:
    text = Path("/proc/cpuinfo").read_text()
    name = re.findall(r"model name\s*: (.*)", text) or ["unknown processor"]
    vectors = next((f", {flag.upper()}" for flag in ("avx512f", "avx2") if flag in text), "")
    return f"{os.cpu_count()} cores of {name[0]}{vectors}"


def hardware() -> Iterator[Row]:
    yield {"study": "hardware", "work": processor()}
    yield from ({"study": "hardware", "work": key, "rate": machine()[key]} for key in ("flops", "bandwidth"))


def shown(key: str, value: object) -> object:
    if not isinstance(value, float):
        return value
    return "" if math.isnan(value) else f"{value:.{10 if key in ('answer', 'unknowns') else 4}g}"


def main(names: list[str]) -> None:
    if unknown := set(names) - {study.__name__ for study in STUDIES}:
        sys.exit(f"unknown study {unknown.pop()}; choose from {[study.__name__ for study in STUDIES]}")
    record, rows = ROOT / "benches/timings.csv", []
    with record.open(newline="", encoding="utf-8") as file:
        earlier = list(csv.DictReader(file))
    for study in (hardware, *STUDIES):
        if names and study.__name__ not in names:
            kept = ("steady", "continuous") if study is steady else (study.__name__,)
            rows += [found for found in earlier if found["study"] in kept]
            continue
        for found in study():
            rows.append({"study": study.__name__} | found)
            print(*(shown(key, value) for key, value in rows[-1].items()), sep=" | ", flush=True)
    with record.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        table.writeheader()
        table.writerows({key: shown(key, value) for key, value in found.items()} for found in rows)
    tables.update(ROOT)


if __name__ == "__main__":
    main(sys.argv[1:])
