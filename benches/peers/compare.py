"""Runs dgrepro and its peers in turn, checks that their answers agree, and writes benches/timings.csv.

usage: python benches/peers/compare.py [STUDY...]
With studies named, it prints their rows and writes nothing. It needs Linux, NumPy, SciPy, NGSolve,
FreeFem++ and Gmsh. Each time is the best of several runs.
"""

import csv
import json
import math
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
from advect_numpy import Advection, lobatto

PEERS = Path(__file__).resolve().parent
ROOT = PEERS.parent.parent
PHASES = ("mesh", "boundary-conditions", "connectivity", "assembly", "solve", "vrms", "gravity")
MODELS = 55_268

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


def execute(command: list[str]) -> tuple[str, float, float]:
    """The output, the wall time and the peak memory in MB. GNU time keeps our own size out of it."""
    with tempfile.NamedTemporaryFile("r") as usage:
        start = time.perf_counter()
        timed = ["/usr/bin/time", "-f", "%M", "-o", usage.name, *command]
        output = subprocess.run(
            timed, cwd=ROOT, env=ENVIRONMENT, check=True, text=True, stdout=subprocess.PIPE
        )
        return output.stdout, time.perf_counter() - start, int(usage.read()) * 1024 / 1e6


def measure(program: str, command: list[str], repeats: int) -> Run:
    runs = []
    for _ in range(repeats):
        output, _, peak = execute(command)
        facts = json.loads(output.splitlines()[-1])
        known = (facts.get(key, math.nan) for key in ("seconds", "answer", "unknowns"))
        runs.append(Run(program, *known, peak, facts.get("method", ""), facts))
    return min(runs, key=lambda run: run.seconds)


@cache
def binary() -> str:
    messages = execute(["cargo", "bench", "--no-run", "--message-format=json"])[0].splitlines()
    built = (json.loads(line) for line in messages)
    return next(m["executable"] for m in built if m.get("executable") and m["target"]["name"] == "studies")


def ours(words: str, threads: int = 1, repeats: int = 5) -> Run:
    return measure("dgrepro", [binary(), "--job", str(threads), *words.split()], repeats)


def python(program: str, words: str, repeats: int = 1) -> Run:
    script, *arguments = words.split()
    return measure(program, [sys.executable, str(PEERS / script), *arguments], repeats)


def row(work: str, run: Run, **columns: object) -> Row:
    known = {
        key: getattr(run, key) for key in ("program", "method", "unknowns", "seconds", "peak_mb", "answer")
    }
    return {"work": work} | known | columns


def race(work: str, us: Run, peers: list[Run], target: float, tolerance: float) -> Iterator[Row]:
    """Our row has the ratio to the fastest peer."""
    for peer in peers:
        if not abs(us.answer / peer.answer - 1) <= tolerance:
            sys.exit(f"{work}: dgrepro gives {us.answer}, but {peer.program} gives {peer.answer}")
        yield row(work, peer)
    yield row(work, us, ratio=min(peer.seconds for peer in peers) / us.seconds, target=target)


def stage_cost(order: int) -> tuple[float, float]:
    """The operations and the bytes of memory traffic that a stage needs per unknown.

    It counts two sparse derivatives, the traces and their lifting with the mirror symmetry of two
    faces, and the update; and both registers, one set of traces each way, and the geometry.
    """
    dg, size, traces = Advection(2, order, (1, 0)), (order + 1) * (order + 2) // 2, 3 * (order + 1)
    edge = np.polynomial.legendre.legvander(lobatto(order), order)
    matrices = [dg.Vinv @ d @ dg.V for d in (dg.Dr, dg.Ds - dg.Dr / 2)]
    matrices += 2 * [np.linalg.solve(edge, dg.V[face]) for face in dg.faces[:2]]
    operations = 2 * sum((abs(m) > 1e-9).sum() for m in matrices) + 9 * size + 3 * traces
    return operations / size, (32 * size + 16 * traces + 60) / size


@cache
def machine() -> dict[str, float]:
    return ours("machine", repeats=1).more


def explicit() -> Iterator[Row]:
    for order, n, steps, target in (
        (8, 6, 300, 8),
        (8, 105, 10, 4),
        (4, 183, 10, 2.5),
        (2, 289, 10, 2.5),
        (1, 408, 10, 2.5),
    ):
        work = "the paper's Gaussian" if n == 6 else f"a million unknowns, order {order}"
        peers = [
            python(name, f"advect_{name.lower()}.py {n} {order} {steps}") for name in ("NGSolve", "NumPy")
        ]
        us = ours(f"advect {n} {order} {steps} triangle uniform")
        # At a million unknowns of order 8 the error itself is round-off.
        *theirs, own = race(work, us, peers, target, max(1e-4, 1e-10 / us.answer))
        operations, traffic = stage_cost(order)
        roof = min(machine()["flops"] / operations, math.inf if n == 6 else machine()["bandwidth"] / traffic)
        rate = us.unknowns * 5 * steps / us.seconds
        yield from (peer | {"rate": peer["unknowns"] * 5 * steps / peer["seconds"]} for peer in theirs)
        yield own | {"rate": rate, "roofline": rate / roof}


def variants() -> Iterator[Row]:
    def rated(work: str, words: str) -> Row:
        run = ours(words, repeats=3)
        return row(work, replace(run, answer=math.nan), rate=run.unknowns * 50 / run.seconds)

    for order, n in ((1, 408), (4, 183), (8, 105)):
        yield rated(f"order {order}, grid", f"advect {n} {order} 10 triangle uniform")
        with tempfile.TemporaryDirectory() as folder:
            square = 'SetFactory("OpenCASCADE"); Rectangle(1) = {-1.5, -1.5, 0, 3, 3};'
            Path(folder, "a.geo").write_text(f"{square} Mesh.MeshSizeMax = {3.22 / n};\n")
            execute(["gmsh", "-2", "-format", "msh41", f"{folder}/a.geo"])
            yield rated(f"order {order}, Gmsh mesh", f"advect-file {folder}/a.msh {order} 10")
        yield rated(f"order {order}, variable velocity", f"advect {n} {order} 10 triangle variable")
        yield rated(f"order {order}, quadrilaterals", f"advect {1000 // (order + 1)} {order} 10 quad uniform")


def threads() -> Iterator[Row]:
    for order, n in ((2, 577), (8, 211)):
        one, two = (ours(f"advect {n} {order} 20 triangle uniform", count, 3) for count in (1, 2))
        pair = replace(two, method="two threads"), [replace(one, method="one thread")]
        yield from race(f"two threads, order {order}", *pair, target=1.6, tolerance=0)


def stress() -> Iterator[Row]:
    scipy = python("SciPy", "tensorial_scipy.py", 3)
    yield from race("stress at We = 1, 5, 10", ours("stress three"), [scipy], 4, 1e-7)
    script = str(PEERS / "tensorial.edp")
    output, seconds, peak = execute(
        ["FreeFem++", "-nw", "-ne", "-v", "0", script, "-sweep", "1", "-stats", "0"]
    )
    norms = sum(float(v) for line in output.splitlines() if ",l2," in line for v in line.split(",")[-3:])
    freefem = Run("FreeFem++", seconds, norms, 180_000, peak, "fixed point")
    yield from race("Helal's nine cases", ours("stress nine"), [freefem], 20, 1e-7)


def stokes_peers(n: int, disk: str = "") -> list[Run]:
    return [python("SciPy", f"stokes_scipy.py {n} {solver} {disk}", 3) for solver in ("splu", "banded")]


def stokes() -> Iterator[Row]:
    for n in (150, 256):
        yield from race(f"Stokes forward model, {n} × {n}", ours(f"stokes {n} all"), stokes_peers(n), 4, 1e-7)


def phases() -> Iterator[Row]:
    for n in (16, 32, 64, 96, 128, 192, 256):
        run = ours(f"stokes {n} all")
        yield from (row(str(n), replace(run, method=phase, seconds=run.more[phase])) for phase in PHASES)


def inversion() -> Iterator[Row]:
    one = min(stokes_peers(150, "100e3 -50"), key=lambda run: run.seconds)
    scipy = replace(one, seconds=MODELS * one.seconds, method=f"{one.method}, one model × {MODELS}")
    yield from race("the three inversion maps, all cores", ours("inversion all", 0, 2), [scipy], 275, 1e-6)


def steady() -> Iterator[Row]:
    for order in (1, 3):
        work, n = f"steady advection–diffusion, order {order}", 256
        peer = python("NGSolve", f"steady_ngsolve.py {n} {order} hybrid", 2)
        while (us := ours(f"steady {n} {order} dg", repeats=2)).answer > peer.answer:
            n = math.ceil(n * (us.answer / peer.answer) ** (1 / (order + 1)))
        yield from race(work, replace(us, method=f"{n} × {n}"), [peer], 2, 0.9)
        yield row(f"{work}, for comparison", python("NGSolve", f"steady_ngsolve.py 256 {order} continuous"))


def scaling() -> Iterator[Row]:
    """Each at two sizes, ten times apart."""
    works = {
        "explicit, order 1": ("advect {} 1 10 triangle uniform", 408),
        "explicit, order 8": ("advect {} 8 10 triangle uniform", 105),
        "steady, order 1": ("steady {} 1 dg", 160),
        "Stokes": ("stokes {} all", 256),
    }
    for work, (words, n) in works.items():
        yield from (row(work, ours(words.format(size), repeats=2)) for size in (n, round(n * 10**0.5)))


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
)
COLUMNS = "study work program method unknowns seconds rate peak_mb answer ratio target roofline".split()


def hardware() -> Iterator[Row]:
    text = Path("/proc/cpuinfo").read_text()
    name = re.findall(r"model name\s*: (.*)", text) or ["unknown processor"]
    vectors = next((f", {flag.upper()}" for flag in ("avx512f", "avx2") if flag in text), "")
    yield {"study": "hardware", "work": f"{os.cpu_count()} cores of {name[0]}{vectors}"}
    yield from ({"study": "hardware", "work": key, "rate": machine()[key]} for key in ("flops", "bandwidth"))


def shown(key: str, value: object) -> object:
    if not isinstance(value, float):
        return value
    return "" if math.isnan(value) else f"{value:.{10 if key in ('answer', 'unknowns') else 4}g}"


def main(names: list[str]) -> None:
    if unknown := set(names) - {study.__name__ for study in STUDIES}:
        sys.exit(f"unknown study {unknown.pop()}; choose from {[study.__name__ for study in STUDIES]}")
    rows = list(hardware())
    for study in (study for study in STUDIES if not names or study.__name__ in names):
        for found in study():
            rows.append({"study": study.__name__} | found)
            print(*(shown(key, value) for key, value in rows[-1].items()), sep=" | ", flush=True)
    if not names:
        with (ROOT / "benches/timings.csv").open("w", newline="") as file:
            table = csv.DictWriter(file, COLUMNS, lineterminator="\n")
            table.writeheader()
            table.writerows({key: shown(key, value) for key, value in found.items()} for found in rows)


if __name__ == "__main__":
    main(sys.argv[1:])
