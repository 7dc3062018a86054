"""Adaptive meshes for -div(k grad T) + u . grad T = H with a known answer, by NGSolve.

    usage: adaptive_ngsolve.py PROBLEM ORDER
It refines a mesh of continuous elements until the L2 error is under 1e-6 of the solution's L2 norm. The
seconds leave out the measuring of that error, and the loop is stopped by the true error, which no user
has. Both favour the peer.
"""

import sys
import time
from dataclasses import dataclass

import ngsolve as ng
import numpy as np
from common import report
from netgen import meshing
from ngsolve import x, y

BULK = 0.8  # The marked cells hold this share of the indicator.
TOLERANCE = 1e-6


@dataclass
class Problem:
    exact: ng.CoefficientFunction
    ends: tuple[float, float]
    is_l_shaped: bool = False
    conductivity: float = 1
    velocity: tuple[float, float] = (0, 0)
    is_harmonic: bool = False


def corner() -> Problem:
    angle = ng.atan2(y, x)
    angle = ng.IfPos(angle + 0.1, angle, angle + 2 * np.pi)
    return Problem(
        (x * x + y * y) ** (1 / 3) * ng.sin(2 * angle / 3), (-1, 1), is_l_shaped=True, is_harmonic=True
    )


def layer(k: float) -> Problem:
    exact = (1 - ng.exp((x - 1) / k)) * (1 - ng.exp((y - 1) / k)) * ng.cos(np.pi * (x + y))
    return Problem(exact, (-1, 1), conductivity=k, velocity=(2, 1))


PROBLEMS = {
    "corner": corner(),
    "peak": Problem(ng.exp(-1000 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)), (0, 1)),
    "front": Problem(ng.atan(20 * (ng.sqrt((x + 0.05) ** 2 + (y + 0.05) ** 2) - 0.7)), (0, 1)),
    "layer": layer(1e-2),
}


class Triangles:
    """A conforming mesh for newest-vertex bisection. A cell's first two vertices span its base."""

    def __init__(self, problem: Problem, n: int) -> None:
        line = np.linspace(*problem.ends, n + 1)
        self.points = [(a, b) for b in line for a in line]
        self.cells = []
        for j, i in np.ndindex(n, n):
            if not (problem.is_l_shaped and line[i] >= 0 > line[j]):
                a, b, c, d = (j * (n + 1) + i + step for step in (0, 1, n + 2, n + 1))
                self.cells += [(c, a, b), (a, c, d)]

    def split(self, marked: list[int]) -> None:
        """Splits the marked cells in four, and as many others as keep the mesh conforming."""

        def sides(cell: tuple) -> list[frozenset]:
            return [frozenset((cell[i], cell[(i + 1) % 3])) for i in range(3)]

        owners: dict[frozenset, list[tuple]] = {}
        for cell in self.cells:
            for side in sides(cell):
                owners.setdefault(side, []).append(cell)
        middles, waiting = {}, [side for k in marked for side in sides(self.cells[k])]
        while waiting:
            side = waiting.pop()
            if side not in middles:
                middles[side] = len(self.points)
                self.points.append(tuple(np.mean([self.points[v] for v in side], axis=0)))
                waiting += [frozenset(cell[:2]) for cell in owners[side]]

        def children(a: int, b: int, c: int) -> list[tuple]:
            middle = middles.get(frozenset((a, b)))
            return [(a, b, c)] if middle is None else children(c, a, middle) + children(b, c, middle)

        self.cells = [child for cell in self.cells for child in children(*cell)]

    def mesh(self) -> ng.Mesh:
        used, cells = np.unique(self.cells, return_inverse=True)
        cells = cells.reshape(-1, 3).astype(np.int32)
        sides = np.concatenate([cells[:, [0, 1]], cells[:, [1, 2]], cells[:, [2, 0]]])
        _, first, count = np.unique(np.sort(sides, axis=1), axis=0, return_index=True, return_counts=True)
        made = meshing.Mesh(dim=2)
        made.AddPoints(np.ascontiguousarray(np.array(self.points)[used]))
        made.AddElements(dim=2, index=made.AddRegion("body", dim=2), data=cells, base=0)
        made.AddElements(
            dim=1,
            index=made.AddRegion("rim", dim=1),
            data=np.ascontiguousarray(sides[first[count == 1]]),
            base=0,
        )
        return ng.Mesh(made)


def degrees(order: int) -> np.ndarray:
    """That of each function in NGSolve's orthogonal basis of a triangle."""
    return np.array([i + j for i in range(order + 1) for j in range(order + 1 - i)])


def solve(problem: Problem, source: ng.CF, mesh: ng.Mesh, order: int) -> ng.GridFunction:
    space = ng.H1(mesh, order=order, dirichlet="rim")
    (t, v), answer = space.TnT(), ng.GridFunction(space)
    form = problem.conductivity * ng.grad(t) * ng.grad(v)
    if any(problem.velocity):
        form += ng.CF(problem.velocity) * ng.grad(t) * v
    form = ng.BilinearForm(form * ng.dx, condense=True).Assemble()
    rest = ng.LinearForm(source * v * ng.dx(bonus_intorder=4)).Assemble().vec
    answer.Set(problem.exact, ng.BND)
    rest += form.harmonic_extension_trans * rest
    inverse = form.mat.Inverse(space.FreeDofs(coupling=True), inverse=solver(problem))
    answer.vec.data += inverse * (rest - form.mat * answer.vec).Evaluate()
    answer.vec.data += form.harmonic_extension * answer.vec
    answer.vec.data += form.inner_solve * rest
    return answer


def solver(problem: Problem) -> str:
    return "umfpack" if any(problem.velocity) else "sparsecholesky"


def tails(answer: ng.GridFunction, order: int) -> np.ndarray:
    """Returns the L2 norms of the field's three highest degrees in each cell."""
    space = ng.L2(answer.space.mesh, order=order)
    modes, moments = ng.GridFunction(space), ng.LinearForm(answer * space.TestFunction() * ng.dx).Assemble()
    modes.Set(answer)
    energy = (moments.vec.FV().NumPy() * modes.vec.FV().NumPy()).reshape(space.mesh.ne, -1)
    return np.sqrt([np.abs(energy @ (degrees(order) == order - back)) for back in range(3)])


def adapt(problem: Problem, order: int) -> None:
    exact, (ux, uy) = problem.exact, problem.velocity
    laplacian = exact.Diff(x).Diff(x) + exact.Diff(y).Diff(y)
    source = ux * exact.Diff(x) + uy * exact.Diff(y) - problem.conductivity * laplacian
    source = ng.Parameter(0) if problem.is_harmonic else source.Compile()
    triangles, seconds = Triangles(problem, 4), 0.0
    while True:
        start, mesh = time.perf_counter(), triangles.mesh()
        answer = solve(problem, source, mesh, order)
        seconds += time.perf_counter() - start
        error, norm = (ng.Integrate(f**2, mesh, order=2 * order + 8) ** 0.5 for f in (answer - exact, exact))
        if error < TOLERANCE * norm:
            report(seconds, error, answer.space.ndof, f"continuous, order {order}")
            return
        start = time.perf_counter()
        top, second, third = tails(answer, order)
        areas = np.array(ng.Integrate(ng.CF(1), mesh, element_wise=True))
        decay = np.sqrt((top**2 + second**2) / (second**2 + third**2 + 1e-300))
        indicator = (top**2 + (decay * second) ** 2) * np.minimum(decay, 1) ** 2 / np.sqrt(areas)
        ranked = np.argsort(-indicator)
        count = np.searchsorted(np.cumsum(indicator[ranked]), BULK * indicator.sum()) + 1
        triangles.split(list(ranked[:count]))
        seconds += time.perf_counter() - start


if __name__ == "__main__":
    ng.SetNumThreads(1)
    ng.SetHeapSize(100_000_000)
    adapt(PROBLEMS[sys.argv[1]], int(sys.argv[2]))
