"""Breaks the core in many ways, one at a time, and shows which tests notice.

usage: python tests/mutate.py [NAME...]
A copy of the project is built once, with every break behind a switch. It fails if the reproductions
miss a break and so do the core's own tests.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
COPY = ROOT / "target/mutants"

# The name, the file in src/, an expression in it, and what takes its place. $ is the expression.
BREAKS = (
    ("upwind side", "heat/terms.rs", "-dot(self.velocity(cell, x)?, mesh.normal(face))", "-($)"),
    ("central flux", "heat/terms.rs", "self.capacity(cell, inside)? * entering", "0.5 * $"),
    ("upwind side, fast path", "matrix_free/by_degree.rs", "simd.neg_f64s(up)", "up"),
    ("sign of the bias", "heat/terms.rs", "0.5 - bias * side", "0.5 + bias * side"),
    ("penalty 1% high", "heat/terms.rs", "Ok(size * penalty)", "Ok(1.01 * size * penalty)"),
    ("default penalty", "heat/terms.rs", "(p / h + self.diameter.recip())", "-$"),
    ("sign of the lift", "heat/assemble.rs", "factor * weight * t", "-$"),
    ("sign of the flux, no matrix", "matrix_free/kernel.rs", "(*term - flux_jumps[k])", "*term + flux_jumps[k]"),
    ("sign of a flux boundary", "heat/terms.rs", 'size * sample(value, "the boundary flux")?', "-$"),
    ("convection coefficient", "heat/terms.rs", "h * length(self.heat.space.mesh().normal(face))", "h"),
    ("capacity left out", "heat/terms.rs", "c * u", "u"),
    ("RK4 weight 0.01% high", "transient/scheme.rs", "Update::LowStorage { a, b, step }",
     "Update::LowStorage { a, b: 1.0001 * b, step }"),
    ("RK4 stage time", "transient/scheme.rs", "&LOW_STORAGE_RK4.map(stage)",
     "&LOW_STORAGE_RK4.map(|[a, b, _]| stage([a, b, 0.0]))"),
    ("SSP-RK3 weight", "transient/scheme.rs", "Update::Convex { keep, step }",
     "Update::Convex { keep: 0.99 * keep, step }"),
    ("implicit stage time", "transient/implicit.rs", "time + GAMMA * step", "time"),
    ("stage runs ahead", "matrix_free/mod.rs", "batch.reach < ready", "batch.reach < ready + 2"),
    ("triangle weights", "element/shape.rs", "(b, w / 2.0)", "(b, w / 2.0 * (1.0 + 1e-3 * b))"),
    ("face weights", "element/shape.rs", "(along(t), w / 2.0)", "(along(t), w / 2.001)"),
    ("limiter's lower bound", "field/limiter.rs", "room((mean - low).max(0.0), mean - least)", "1.0"),
    ("transposed gradient", "stress/mod.rs", "self.gradient.as_flattened()",
     "&[0, 2, 1, 3].map(|k| $[k].clone())[..]"),
    ("Stokes without ∇uᵀ", "stokes/element.rs", "v[j % 2] * u[i % 2]", "0.0"),
    ("gravity 0.1% high", "gravity.rs", "line_mass * z", "1.001 * $"),
)  # fmt: skip

SWITCH = """
fn is_broken(number: usize) -> bool {
    static CHOSEN: std::sync::LazyLock<Option<usize>> =
        std::sync::LazyLock::new(|| std::env::var("BREAK").ok()?.parse().ok());
    *CHOSEN == Some(number)
}
"""


def build() -> dict[str, str]:
    """The test programs of the broken copy, by their kind: lib or bin."""
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(ROOT, COPY, ignore=shutil.ignore_patterns("target", ".git"))
    for number, (name, file, old, new) in enumerate(BREAKS):
        path = COPY / "src" / file
        text = path.read_text("utf-8")
        if text.count(old) != 1:
            sys.exit(f"{name}: src/{file} does not have `{old}` exactly once")
        switch = f"(if crate::is_broken({number}) {{ {new.replace('$', old)} }} else {{ {old} }})"
        path.write_text(text.replace(old, switch), "utf-8")
    with (COPY / "src/lib.rs").open("a") as library:
        library.write(SWITCH)
    command = "cargo test --no-run --lib --bins --message-format=json-render-diagnostics".split()
    command += ["--target-dir", str(COPY.with_name("mutants-build"))]
    output = subprocess.run(command, cwd=COPY, check=True, text=True, stdout=subprocess.PIPE).stdout
    built = (json.loads(line) for line in output.splitlines())
    return {m["target"]["kind"][0]: m["executable"] for m in built if m.get("executable")}


def first_failure(program: str, number: int, arguments: list[str]) -> str | None:
    environment = os.environ | {"BREAK": str(number)}
    with subprocess.Popen(
        [program, *arguments], cwd=COPY, env=environment, text=True, stdout=subprocess.PIPE
    ) as run:
        for line in run.stdout or ():
            if failed := re.match(r"test (\S+) \.\.\. FAILED", line):
                run.kill()
                return failed[1]
    return None if run.returncode == 0 else f"exit status {run.returncode}"


def main(names: list[str]) -> None:
    programs, missed = build(), []
    # The inversion is slow, and stands on the same model as `stokes_disk`.
    suites = {"bin": ["--skip", "inversion::"], "lib": []}
    for kind, arguments in suites.items():
        if failure := first_failure(programs[kind], len(BREAKS), arguments):
            sys.exit(f"{failure} fails without any break")
    print("| Break | A reproduction that fails | A test of the core that fails |\n| --- | --- | --- |")
    for number, (name, *_) in enumerate(BREAKS):
        if not names or name in names:
            found = [first_failure(programs[kind], number, words) for kind, words in suites.items()]
            print("|", name, "|", *(f"{failure or 'none'} |" for failure in found), flush=True)
            missed += [] if any(found) else [name]
    if missed:
        sys.exit(f"unnoticed: {', '.join(missed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
