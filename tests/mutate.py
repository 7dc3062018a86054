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

# Each entry has a name, the reproduction to try first, a file in src/, an expression in that file,
# and what takes its place. In the last, $ stands for the expression.
BREAKS = (
    ("upwind side", "peclet", "heat/discretisation.rs", "-dot(u, point.normal)", "-($)"),
    ("central flux", "peclet", "heat/discretisation.rs", "inflow.max(0.0)", "0.5 * $"),
    ("upwind side, no matrix", "gaussian", "kernel/by_degree.rs", "simd.neg_f64s(up)", "up"),
    ("sign of the bias", "stabilisation", "transport/flux.rs", "0.5 - bias * side",
     "0.5 + bias * side"),
    ("penalty 1% high", "stabilisation", "heat/discretisation.rs", "length(point.normal) * penalty",
     "1.01 * $"),
    ("sign of the default penalty", "channel", "transport/flux.rs", "p / h + self.diameter.recip()",
     "-($)"),
    ("sign of the lift", "stabilisation", "transport/matrix.rs", "factor * t", "-$"),
    ("sign of the flux, no matrix", "transient", "kernel/stage.rs", "(*term - flux_jumps[k])",
     "*term + flux_jumps[k]"),
    ("sign of a given flux", "channel", "heat/discretisation.rs", "point.given_flux = q",
     "point.given_flux = -q"),
    ("Robin term without the face's length", "outside", "transport/evaluate.rs",
     "length(point.normal)", "1.0"),
    ("capacity left out", "slab", "heat/discretisation.rs", "factor * x", "x"),
    ("RK4 weight 0.01% high", "gaussian", "time/scheme.rs", "Update::LowStorage { a, b, step }",
     "Update::LowStorage { a, b: 1.0001 * b, step }"),
    ("RK4 stage time", "gaussian", "time/scheme.rs", "operator.stages(&LOW_STORAGE_RK4.map(stage))",
     "operator.stages(&LOW_STORAGE_RK4.map(|[a, b, _]| stage([a, b, 0.0])))"),
    ("SSP-RK3 weight", "step", "time/scheme.rs", "Update::Convex { keep, step }",
     "Update::Convex { keep: 0.99 * keep, step }"),
    ("implicit stage time", "transient", "time/implicit.rs", "step.start + stage_length", "step.start"),
    ("stage runs ahead", "gaussian", "kernel/schedule.rs", "batch.reach < ready",
     "batch.reach < ready + 2"),
    ("triangle weights", "steady", "element/shape.rs", "(b, w / 2.0)",
     "(b, w / 2.0 * (1.0 + 1e-3 * b))"),
    ("face weights", "steady", "element/shape.rs", "(self.on_face(face, t), w / 2.0)",
     "(self.on_face(face, t), w / 2.001)"),
    ("limiter's lower bound", "step", "fe/limiter.rs", "ratio((mean - low).max(0.0), mean - min)",
     "1.0"),
    ("transposed gradient", "tensorial", "baselines/fixed_point.rs", "stretch(g, [s11, s12, s22])",
     "stretch([0, 1].map(|k| [g[0][k], g[1][k]]), [s11, s12, s22])"),
    ("Stokes without ∇uᵀ", "stokes", "baselines/stokes/element.rs", "v[j % 2] * u[i % 2]", "0.0"),
    ("gravity 0.1% high", "stokes", "gravity.rs", "line_mass * z", "1.001 * $"),
    ("Piola's map 1% high", "stokes_flow", "stokes/strain.rs",
     "dot(tangent, direction) / metric.jacobian", "1.01 * $"),
    ("sign of the pressure", "stokes_flow", "stokes/pressure.rs", "root * component", "-$"),
    ("polymer's shear", "cylinder", "stokes/equations.rs", "(s11 - s22) / 2.0", "(s11 + s22) / 2.0"),
    ("a loose iteration", "convection", "coupled/newton.rs",
     "tolerance: system.problem.tolerance", "tolerance: 1e6 * system.problem.tolerance"),
    ("a Jacobian with no stress", "nonlinear_laws", "stokes/tangent.rs",
     "Some(stress) if exponent < 0.0", "Some(stress) if exponent < -2.0"),
    ("a peak that is not looked for", "nonlinear_laws", "coefficient/antiderivative.rs",
     "!bounds.is_smooth", "$ && width < 0.0"),
    ("the jump of a potential", "nonlinear_laws", "heat/conservation.rs", "outside[q] - inside[q]",
     "0.0 * ($)"),
    ("derivative along a row", "outside", "kernel/by_rows.rs", "simd.splat_f64s(a / 2.0)",
     "simd.splat_f64s(*a)"),
    ("flow held in a step", "overturn", "coupled/evolution/step.rs", "history.velocities(time, mean)?",
     "history.velocities(time, latest.unknowns())?"),
    ("backward difference", "overturn", "coupled/evolution/multistep.rs", "rate: weight(0)",
     "0.999 * $"),
    ("loose coupled steps", "overturn", "coupled/evolution/error.rs", "0.375 * misses.flow",
     "1e-4 * $"),
    ("loose time steps", "transient", "time/control/mod.rs", "tolerance * scale", "1e3 * $"),
    ("enthalpy 1% high", "nonlinear_laws", "heat/conservation.rs", "enthalpy.residual(values, &carried)",
     "$.into_iter().map(|term| 1.01 * term).collect()"),
    ("an area that is not kept", "overturn", "material/bodies.rs",
     "is_conserved(k) && body.kept_area > 0.0", "$ && k > 9"),
    ("the mean of two viscosities", "sharp_materials", "coefficient/mixture.rs",
     "(value / first).powf(f)", "(value / first).powf(1.0 - f)"),
    ("explicit buoyancy", "sharp_materials", "coupled/evolution/buoyancy.rs", "gain > STIFF_GAIN",
     "$ && gain < 0.0"),
    ("a ring's volume 1% high", "axisymmetry", "mesh/geometry.rs", "factor * metric.jacobian", "1.01 * $"),
    ("an estimate that is too hopeful", "adaptive", "adapt/driver.rs",
     "(self.settings.tolerance, Vec::new())", "(1e3 * self.settings.tolerance, Vec::new())"),
    ("no cell gets a higher order", "adaptive", "adapt/refinement.rs", "orders[cell] < MAX_CHOSEN_ORDER",
     "$ && size < 0.0"),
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
    for number, (name, _, file, old, new) in enumerate(BREAKS):
        path = COPY / "src" / file
        text = path.read_text("utf-8")
        if text.count(old) != 1:
            sys.exit(f"{name}: {file} does not have `{old}` exactly once")
        switch = f"(if crate::is_broken({number}) {{ {new.replace('$', old)} }} else {{ {old} }})"
        path.write_text(text.replace(old, switch), "utf-8")
    library = COPY / "src/lib.rs"
    library.write_text(f"#![allow(unused_parens)]\n{library.read_text('utf-8')}{SWITCH}", "utf-8")
    command = "cargo test --no-run --lib --bins --message-format=json-render-diagnostics".split()
    # The dependencies are shared. A profile of its own keeps cargo from taking the copy for the original.
    command += ["--target-dir", str(ROOT / "target")]
    command += ["--config", "profile.dev.package.dgrepro.codegen-units=255"]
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
    reproductions, core = (programs["bin"], ["--skip", "inversion::"]), (programs["lib"], [])
    for program, arguments in (reproductions, core):
        if failure := first_failure(program, len(BREAKS), arguments):
            sys.exit(f"{failure} fails without any break")
    for number, (name, likely, *_) in enumerate(BREAKS):
        if names and name not in names:
            continue
        suites = ((programs["bin"], [likely]), reproductions, core)
        failures = (first_failure(program, number, arguments) for program, arguments in suites)
        failure = next(filter(None, failures), None)
        print(f"{name}: {failure or 'unnoticed'}", flush=True)
        missed += [] if failure else [name]
    if missed:
        sys.exit(f"unnoticed: {', '.join(missed)}")


if __name__ == "__main__":
    main(sys.argv[1:])
