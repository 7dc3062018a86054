"""Reruns the programs behind the computed reference data, and compares their numbers with the files.

usage: python reference-data/programs/check.py [--data FOLDER] [--print] [FILE.csv ...]
With no file named it checks all. --print shows a program's rows as CSV in place of comparing them.
The exit status is 1 if a number differs, a program cannot run, or a file has no known origin.
"""

import argparse
import csv
import importlib
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

DATA = Path(__file__).resolve().parent.parent
sys.path.append(str(DATA.parent / "benches/peers"))


@dataclass(frozen=True)
class Source:
    """A function that yields a file's rows: first the `keys` columns, then the `values` columns.

    A value may differ by one in its last recorded decimal, and by what round-off adds to that.
    """

    function: str
    keys: str
    values: str
    relative: float = 1e-9
    absolute: float = 0.0
    # The keys of rows that a publication gives.
    quoted: tuple[str, ...] = ()


DISK = "radius_m yc_m drho_kg_per_m3 eta0_Pa_s viscosity_ratio"
SPEEDS = "vrms_m_per_s vrms_surf_m_per_s mean_abs_u_surf_m_per_s"
FLOW = f"{SPEEDS} v_centre_m_per_s u_x250km_top_m_per_s u_x150km_y400km_m_per_s v_x150km_y400km_m_per_s"
FLUX, STRESS = "elements penalty bias", "s11 s12 s22"

# Values that should be zero are round-off, in a problem of size one.
ZERO = 1e-12
# A penalty or a viscosity contrast amplifies round-off.
STIFF = 1e-7

SOURCES = {
    "thesis-table-1.csv": Source(
        "thesis_tables.table_1", "penalty bias quantity node", "numpy", absolute=ZERO
    ),
    "thesis-table-2.csv": Source("thesis_tables.table_2", FLUX, "numpy"),
    "thesis-table-3.csv": Source("thesis_tables.table_3", FLUX, "numpy"),
    "thesis-table-4.csv": Source(
        "thesis_tables.table_4", "method iteration quantity node", "numpy", absolute=ZERO
    ),
    "stopping-rules.csv": Source("heat_1d.stopping_rules", FLUX, "absolute relative radius"),
    "best-flux.csv": Source("heat_1d.best_flux", FLUX, "radius"),
    "eliminated-radii.csv": Source("heat_1d.eliminated_radii", "elements", "one_over_h elements_over_h"),
    "transient-diffusion.csv": Source("heat_1d.transient_diffusion", "quantity", "numpy"),
    "sine-advection.csv": Source("heat_1d.sine_advection", "quantity", "numpy"),
    "step-advection.csv": Source("heat_1d.step_advection", "scheme", "min max heat"),
    "peclet-profiles.csv": Source("heat_1d.peclet_profiles", "conductivity method", "l2_error max"),
    "bending-beam.csv": Source("heat_2d.beam_on_squares", "shape", "min max"),
    "bending-beam-triangles.csv": Source("heat_2d.beam_on_triangles", "shape", "min max"),
    "skew-advection.csv": Source("heat_2d.skew", "shape", "min max"),
    "channel-exact.csv": Source("heat_2d.channel_exact", "eta x y", "T", absolute=ZERO),
    "channel-ngsolve.csv": Source("heat_2d.channel", "eta shape order", "relative_l2_error"),
    # The error is a small difference from a pulse whose norm is 133.
    "gaussian-l2.csv": Source(
        "gaussian.errors", "cells order ux uy diagonal end", "l2_error", absolute=133 * ZERO
    ),
    "gaussian-stable-step.csv": Source("gaussian.stable_steps", "ux uy diagonal", "step"),
    "tensorial-freefem.csv": Source("tensorial.freefem", "we lambda quantity x y", STRESS, absolute=ZERO),
    "tensorial-exact-probes.csv": Source("tensorial.exact_probes", "we x y", STRESS, absolute=ZERO),
    "tensorial-exact-norms.csv": Source("tensorial.exact_norms", "we", STRESS),
    "tensorial-equation-14.csv": Source("tensorial.equation_14", "we", "relative_change"),
    "stokes-scipy.csv": Source(
        "stokes_disk.thesis_scheme", "mesh_n viscosity_ratio sampling rho0_kg_per_m3", SPEEDS, STIFF
    ),
    "stokes-series.csv": Source("stokes_disk.series", DISK, FLOW),
    "stokes-ngsolve.csv": Source("stokes_disk.fitted_mesh", DISK, FLOW, STIFF),
    "inversion-tables.csv": Source("inversion.tables", "table pair entry", "scipy_first scipy_second"),
    "inversion-stone.csv": Source("inversion.stone_crossings", "log_viscosity crossing", "radius density"),
    "inversion-valleys.csv": Source("inversion.valleys", "pair", "gravity vrms"),
    "inversion-crossings.csv": Source("inversion.misfits_at_crossings", "pair entry", "gravity surface_vrms"),
    "subducting-slab.csv": Source("slab.measures", "code", "corner slab wedge", quoted=("PGC", "WHOI")),
    "solcx.csv": Source("coupled.solcx", "contrast", "vrms"),
    "overturn-growth.csv": Source("coupled.growth", "viscosity", "rate"),
    # The iteration's tolerance, and NGSolve's penalty on the pressure.
    "convection-ngsolve.csv": Source("coupled.convection", "case", "nu vrms", STIFF),
    "topography-ngsolve.csv": Source("coupled.topography", "case", "swell trough", STIFF),
    "wedge-ngsolve.csv": Source("coupled.wedge", "case", "corner slab wedge"),
    "overturn-ngsolve.csv": Source("coupled.smooth_overturn", "width", "time vrms"),
    "cylinder-ngsolve.csv": Source("coupled.cylinder", "we", "drag"),
    "sticky-air.csv": Source("layers.sticky_air", "air_viscosity", "time_kyr"),
    "sphere-in-tube.csv": Source("axisymmetric.sphere_in_tube", "ratio", "drag"),
    "graetz.csv": Source("axisymmetric.graetz", "peclet", "nusselt"),
    "shell-onset.csv": Source("axisymmetric.shell", "degree", "rayleigh"),
    "l-shape.csv": Source("l_shape.integral", "quantity", "value", relative=ZERO),
}

# These hold only numbers of other people, so there is nothing to rerun.
QUOTED = {
    "blankenbach.csv",
    "blankenbach-topography.csv",
    "king-2010.csv",
    "wilson-van-keken-2023.csv",
    "cylinder-drags.csv",
    "van-keken-1997.csv",
    "overturn-later.csv",
    "schmalholz-2011.csv",
    "van-keken-2008.csv",
    "wedge-terraferma.csv",
    "outside-benchmarks.csv",
    "runge-kutta.csv",
    "profiles-fieldstone.csv",
    "step-fieldstone.csv",
    "stokes-fieldstone.csv",
    "thesis-timing.csv",
}


def computed(source: Source) -> list[list[object]]:
    module, function = source.function.split(".")
    return list(getattr(importlib.import_module(module), function)())


def key_of(cells: list[object]) -> tuple[str, ...]:
    """Makes 1, 1.0 and "1" the same key."""

    def normal(cell: object) -> str:
        try:
            return f"{float(cell):.10g}"
        except ValueError:
            return str(cell)

    return tuple(map(normal, cells))


def agrees(recorded: str, value: float, source: Source) -> bool:
    # A whole number is a count, or exact. Nor is 0.5 uncertain by 0.1 among values of twelve digits.
    number = Decimal(recorded)
    last = 10.0 ** number.as_tuple().exponent if "." in recorded and len(number.as_tuple().digits) > 2 else 0
    return abs(value - float(number)) <= last + source.relative * abs(value) + source.absolute


def differences(path: Path, source: Source) -> Iterator[str]:
    keys, columns = source.keys.split(), source.values.split()
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    fresh = {key_of(row[: len(keys)]): row[len(keys) :] for row in computed(source)}
    for row in rows:
        key = key_of([row[name] for name in keys])
        if key in fresh:
            for column, value in zip(columns, map(float, fresh.pop(key)), strict=True):
                if not agrees(row[column], value, source):
                    yield f"{', '.join(key)}: {column} is {row[column]}, but the program gives {value:.12g}"
        elif key[0] not in source.quoted:
            yield f"{', '.join(key)}: the program gives no such row"
    yield from (f"{', '.join(key)}: the file lacks this row" for key in fresh)


def check(path: Path) -> bool:
    start = time.perf_counter()
    try:
        faults = list(differences(path, SOURCES[path.name])) if path.name in SOURCES else ["no known origin"]
    except (ImportError, OSError, KeyError, ArithmeticError, subprocess.CalledProcessError) as error:
        faults = [f"cannot be checked: {error!r}"]
    print(f"{'FAILS' if faults else 'agrees':7}{path.name} ({time.perf_counter() - start:.0f} s)", flush=True)
    for fault in faults:
        print(f"    {fault}")
    return not faults


def show(source: Source) -> None:
    out = csv.writer(sys.stdout, lineterminator="\n")
    out.writerow(f"{source.keys} {source.values}".split())
    for row in computed(source):
        out.writerow(f"{cell:.12g}" if isinstance(cell, float) else cell for cell in row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs="*", metavar="FILE.csv")
    parser.add_argument("--data", type=Path, default=DATA, metavar="FOLDER", help="another copy of the data")
    parser.add_argument("--print", action="store_true", help="show the rows, and compare nothing")
    arguments = parser.parse_args()
    names = [Path(file).name for file in arguments.files]
    if unknown := set(names) - set(SOURCES):
        parser.error(f"no program computes {unknown.pop()}")
    present = {path.name for path in arguments.data.glob("*.csv")}
    if arguments.print:
        for name in names or SOURCES:
            show(SOURCES[name])
        return
    names = names or [*SOURCES, *sorted(present - set(SOURCES) - QUOTED)]
    sys.exit(not all([check(arguments.data / name) for name in names]))


if __name__ == "__main__":
    main()
