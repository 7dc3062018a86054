"""The references for computed flows: two exact solutions, and NGSolve's values of four benchmarks."""

from collections.abc import Iterator

import mpmath as mp
import ngsolve as ng
from convection_ngsolve import convect
from cylinder_ngsolve import drags
from overturn_ngsolve import LENGTH, overturn
from wedge_ngsolve import subduct

Rows = Iterator[list[object]]

ng.SetHeapSize(200_000_000)
mp.mp.dps = 40


def modes(k: mp.mpf, x: mp.mpf, derivative: int) -> list[mp.mpf]:
    """A derivative of each of exp(k x), x exp(k x), exp(-k x) and x exp(-k x)."""
    pairs = ((s**derivative, x * s**derivative + derivative * s ** (derivative - 1), s) for s in (k, -k))
    return [factor * mp.exp(s * x) for plain, linear, s in pairs for factor in (plain, linear)]


def interface(k: mp.mpf, x: mp.mpf, viscosity: float) -> list[list[mp.mpf]]:
    """The two velocities and the two stresses on a line, for the stream function F(x) sin(k y)."""
    f = [mp.matrix(modes(k, x, derivative)) for derivative in range(4)]
    return [
        list(v) for v in (f[0], f[1], viscosity * (f[2] + k**2 * f[0]), viscosity * (f[3] - 3 * k**2 * f[1]))
    ]


def two_layers(k: mp.mpf, at: mp.mpf, viscosities: tuple[float, float], wall: int) -> mp.matrix:
    """F and its derivative `wall` vanish at 0 and 1. The last four rows are the jumps at the interface."""
    rows = [modes(k, 0, d) + 4 * [0] for d in (0, wall)] + [4 * [0] + modes(k, 1, d) for d in (0, wall)]
    sides = zip(*(interface(k, at, viscosity) for viscosity in viscosities), strict=True)
    return mp.matrix(rows + [first + [-value for value in second] for first, second in sides])


def solcx() -> Rows:
    k, contrast = mp.pi, 1_000_000
    # The forced part is -sin(k x)/(4 k^3 viscosity). At x = 1/2 only its value jumps.
    forced = [-1 / (4 * k**3 * viscosity) for viscosity in (1, contrast)]
    c = mp.lu_solve(
        two_layers(k, mp.mpf(0.5), (1, contrast), 2), [0, 0, 0, 0, forced[1] - forced[0], 0, 0, 0]
    )

    def square(x: mp.mpf) -> mp.mpf:
        side = int(x > 0.5)
        f, df = (mp.fdot(modes(k, x, d), c[4 * side : 4 * side + 4]) for d in (0, 1))
        return (
            (k * (f + forced[side] * mp.sin(k * x))) ** 2 + (df + forced[side] * k * mp.cos(k * x)) ** 2
        ) / 2

    yield [contrast, float(mp.sqrt(mp.quad(square, [0, 0.5, 1])))]


def growth() -> Rows:
    """A wave of height one on the interface is a jump of k in the last of its stresses."""
    k, depth = mp.pi / LENGTH, mp.mpf("0.2")
    for viscosity in (1, 0.1, 0.01):
        c = mp.lu_solve(two_layers(k, depth, (viscosity, 1), 1), [0] * 7 + [k])
        yield [viscosity, float(abs(k * mp.fdot(modes(k, depth, 0), c[:4])))]


def convection() -> Rows:
    for case, cells in (("1a", 12), ("1b", 12), ("1c", 16), ("2a", 16), ("2b", 24)):
        found = convect(case, cells, 8, tolerance=1e-9)
        yield [case, found["nu"], found["vrms"]]


def topography() -> Rows:
    found = convect("2a", 16, 8, tolerance=1e-9)
    yield ["2a", found["swell"], found["trough"]]


def wedge() -> Rows:
    for case, size, order in (("1c", 1.5, 5), ("2a", 1.5, 4), ("2b", 3, 4)):
        found = subduct(case, size, order)
        yield [case, found["t60"], found["slab"], found["wedge"]]


def smooth_overturn() -> Rows:
    found = overturn(24, 4, 0.02)
    yield [0.02, found["peak_time"], found["peak_vrms"]]


def cylinder() -> Rows:
    for size, order, numbers in ((0.08, 5, [0.1, 0.2, 0.4]), (0.05, 6, [0, 0.3, 0.5, 0.6, 0.7])):
        yield from (
            [found["weissenberg"], found["drag"]] for found in drags(size, order, numbers, hybrid=True)
        )
