"""Steady convection in a box with free slip (Blankenbach et al. 1989), by NGSolve.

    convection_ngsolve.py CASE CELLS ORDER [hdg]

Prints Nu, Vrms, the iterations and the seconds. Temperature is continuous. The flow is Taylor-Hood or,
with `hdg`, exactly divergence-free hybrid DG with an iterated penalty. The two are coupled by a fixed
point with Anderson's acceleration. Nu is the reaction of the top side, which converges at order 2p.
"""

import json
import sys
import time
from collections.abc import Callable

import ngsolve as ng
import numpy as np
from ngsolve.meshes import MakeStructured2DMesh

# Rayleigh number, b and c in viscosity = exp(-b T + c depth), and the box's width.
CASES = {
    "1a": (1e4, 0, 0, 1),
    "1b": (1e5, 0, 0, 1),
    "1c": (1e6, 0, 0, 1),
    "2a": (1e4, np.log(1000), 0, 1),
    "2b": (1e4, np.log(16384), np.log(64), 2.5),
}
WALLS = "left|right|top|bottom"
# The velocity, the pressure if the method keeps one, and the function that solves for them.
Flow = tuple[ng.GridFunction, ng.GridFunction | None, Callable[[], None]]


def condensed_solve(form: ng.BilinearForm, inverse: ng.BaseMatrix, load: ng.BaseVector) -> ng.BaseVector:
    """A^-1 load, for a form whose interior unknowns were eliminated. It overwrites the load."""
    load.data += form.harmonic_extension_trans * load
    x = (inverse * load).Evaluate()
    x.data += form.harmonic_extension * x
    x.data += form.inner_solve * load
    return x


def strain(u: ng.CoefficientFunction) -> ng.CoefficientFunction:
    return ng.Sym(ng.Grad(u))


def taylor_hood(
    mesh: ng.Mesh, order: int, eta: ng.CoefficientFunction, lift: ng.CoefficientFunction, varies: bool
) -> Flow:
    space = ng.VectorH1(mesh, order=order, dirichletx="left|right", dirichlety="top|bottom") * ng.H1(
        mesh, order=order - 1
    )
    (u, p), (v, q) = space.TnT()
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += (
        2 * eta * ng.InnerProduct(strain(u), strain(v)) - p * ng.div(v) - q * ng.div(u) - 1e-9 / eta * p * q
    ).Compile() * ng.dx
    load, x, inverse = ng.LinearForm(lift * v[1] * ng.dx), ng.GridFunction(space), None

    def solve() -> None:
        nonlocal inverse
        if varies or inverse is None:
            inverse = form.Assemble().mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        x.vec.data = condensed_solve(form, inverse, load.Assemble().vec)

    return x.components[0], x.components[1], solve


def hybrid(
    mesh: ng.Mesh, order: int, eta: ng.CoefficientFunction, lift: ng.CoefficientFunction, varies: bool
) -> Flow:
    space = ng.HDiv(mesh, order=order, dirichlet=WALLS) * ng.TangentialFacetFESpace(mesh, order=order)
    (u, uf), (v, vf) = space.TnT()
    n, h = ng.specialcf.normal(2), ng.specialcf.mesh_size
    ju, jv = (w - (w * n) * n for w in (u - uf, v - vf))
    penalty = (1e4 * eta * ng.div(u) * ng.div(v)) * ng.dx
    form = ng.BilinearForm(space, symmetric=True, condense=True)
    form += 2 * eta * ng.InnerProduct(strain(u), strain(v)) * ng.dx + penalty
    form += (
        2
        * eta
        * (4 * (order + 1) ** 2 / h * ju * jv - strain(u) * n * jv - strain(v) * n * ju)
        * ng.dx(element_boundary=True)
    )
    pressure = ng.BilinearForm(penalty, nonassemble=True)
    load, x, inverse = ng.LinearForm(lift * v[1] * ng.dx), ng.GridFunction(space), None

    def solve() -> None:
        nonlocal inverse
        if varies or inverse is None:
            inverse = form.Assemble().mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        load.Assemble()
        for _ in range(3):
            x.vec.data = condensed_solve(form, inverse, (1 * load.vec).Evaluate())
            load.vec.data -= pressure.mat * x.vec

    return x.components[0], None, solve


def heights(mesh: ng.Mesh, push: ng.CoefficientFunction, rayleigh: float) -> dict[str, float]:
    """The height in metres that the normal stress holds up at each end of the top, less its mean."""
    line = mesh.Boundaries("top")
    width = ng.Integrate(ng.CF(1), line)
    mean = ng.Integrate(ng.BoundaryFromVolumeCF(push), line, order=20) / width
    ends = {"swell": 0, "trough": width}
    return {name: 25000 / rayleigh * (push(mesh(x, 1)) - mean) for name, x in ends.items()}


def convect(
    case: str, cells: int, order: int, flow: Callable = taylor_hood, tolerance: float = 1e-7
) -> dict[str, float]:
    start = time.perf_counter()
    rayleigh, b, c, width = CASES[case]

    def graded(s: float) -> float:
        return s - 0.75 * np.sin(2 * np.pi * s) / (2 * np.pi)

    mesh = MakeStructured2DMesh(nx=cells, ny=cells, mapping=lambda x, y: (width * graded(x), graded(y)))
    space = ng.H1(mesh, order=order, dirichlet="top|bottom")
    temperature, walls = ng.GridFunction(space), ng.GridFunction(space)
    walls.Set(1 - ng.y)
    temperature.Set(1 - ng.y + 0.1 * ng.cos(np.pi * ng.x / width) * ng.sin(np.pi * ng.y))
    eta = ng.exp(-b * temperature + c * (1 - ng.y)) if b else ng.CF(1)
    velocity, pressure, solve_flow = flow(mesh, order, eta, rayleigh * temperature, bool(b))
    t, w = space.TnT()
    integrand = (ng.grad(t) * ng.grad(w) + velocity * ng.grad(t) * w) * ng.dx
    heat, action = ng.BilinearForm(integrand, condense=True), ng.BilinearForm(integrand, nonassemble=True)

    values, residuals = [], []
    for iterations in range(1, 301):  # noqa: B007
        solve_flow()
        inverse = heat.Assemble().mat.Inverse(space.FreeDofs(True), inverse="umfpack")
        new = (
            walls.vec.FV().NumPy()
            - condensed_solve(heat, inverse, (action.mat * walls.vec).Evaluate()).FV().NumPy()
        )
        now = temperature.vec.FV().NumPy()
        change = new - now
        if abs(change).max() < tolerance:
            now[:] = new
            break
        # Far from the answer, acceleration would find the unstable state at rest.
        if abs(change).max() > 0.1 and not values:
            now += 0.7 * change
            continue
        values, residuals = [*values[-8:], new], [*residuals[-8:], change]
        weights = np.linalg.lstsq(np.diff(residuals, axis=0).T, change, rcond=None)[0]
        now[:] = new - weights @ np.diff(values, axis=0)
    else:
        sys.exit("no convergence")
    top = ng.GridFunction(space)
    top.Set(1, definedon=mesh.Boundaries("top"))
    return {
        "nu": -ng.InnerProduct((action.mat * temperature.vec).Evaluate(), top.vec) / width,
        "vrms": (ng.Integrate(velocity * velocity, mesh, order=2 * order + 2) / width) ** 0.5,
        "iterations": iterations,
        "seconds": time.perf_counter() - start,
    } | ({} if pressure is None else heights(mesh, pressure - 2 * eta * strain(velocity)[1, 1], rayleigh))


if __name__ == "__main__":
    ng.SetNumThreads(1)
    ng.SetHeapSize(50_000_000)
    flow = hybrid if "hdg" in sys.argv else taylor_hood
    found = convect(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), flow)
    method = "hybrid DG" if flow is hybrid else "Taylor–Hood"
    print(json.dumps(found | {"answer": found["vrms"], "method": method}))
