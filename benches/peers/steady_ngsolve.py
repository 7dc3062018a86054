"""u.grad T - 0.01 lap T = H on N x N squares, with u = (1, 1/2) and T = sin 8 pi x sin 6 pi y.

usage: python steady_ngsolve.py N ORDER hybrid|interior-penalty|continuous
The time runs from the finished mesh to the solution. Hybrid DG with static condensation is
NGSolve's fastest DG method.
"""

import sys
import time

import ngsolve as ng
from common import report
from ngsolve.meshes import MakeStructured2DMesh

K, WIND = 0.01, ng.CF((1, 0.5))
EXACT = ng.sin(8 * ng.pi * ng.x) * ng.sin(6 * ng.pi * ng.y)
SOURCE = EXACT.Diff(ng.x) + 0.5 * EXACT.Diff(ng.y) + K * 100 * ng.pi**2 * EXACT


def problem(mesh: ng.Mesh, n: int, order: int, method: str) -> tuple[ng.BilinearForm, ng.LinearForm]:
    normal, edges = ng.specialcf.normal(2), ng.dx(element_boundary=True)
    outflow, penalty = WIND * normal, 2 * (order + 1) ** 2 * n
    if method == "continuous":
        space = ng.H1(mesh, order=order, dirichlet=".*")
        u, v = space.TnT()
        terms = (K * ng.grad(u) * ng.grad(v) + WIND * ng.grad(u) * v) * ng.dx
    elif method == "hybrid":
        space = ng.L2(mesh, order=order) * ng.FacetFESpace(mesh, order=order, dirichlet=".*")
        (u, uf), (v, vf) = space.TnT()
        du, dv = ng.grad(u) * normal, ng.grad(v) * normal
        conduction = K * (penalty * (u - uf) * (v - vf) - du * (v - vf) - dv * (u - uf))
        advection = ng.IfPos(outflow, outflow * (u * v + (uf - u) * vf), outflow * uf * v)
        terms = (K * ng.grad(u) - WIND * u) * ng.grad(v) * ng.dx + (conduction + advection) * edges
    else:
        space = ng.L2(mesh, order=order, dgjumps=True)
        u, v = space.TnT()
        ju, jv = u - u.Other(), v - v.Other()
        du, dv = (0.5 * normal * (ng.grad(w) + ng.grad(w.Other())) for w in (u, v))
        upwind = outflow * ng.IfPos(outflow, u, u.Other()) * jv
        wall = K * (penalty * u * v - normal * (ng.grad(u) * v + ng.grad(v) * u))
        terms = (
            (K * ng.grad(u) - WIND * u) * ng.grad(v) * ng.dx
            + (K * (penalty * ju * jv - du * jv - dv * ju) + upwind) * ng.dx(skeleton=True)
            + (wall + ng.IfPos(outflow, outflow, 0) * u * v) * ng.ds(skeleton=True)
        )
    condense = method == "hybrid" or (method == "continuous" and order > 1)
    form = ng.BilinearForm(space, condense=condense).Add(terms).Assemble()
    return form, ng.LinearForm(SOURCE.Compile() * v * ng.dx).Assemble()


def main(n: int, order: int, method: str) -> None:
    ng.SetNumThreads(1)
    mesh = MakeStructured2DMesh(quads=True, nx=n, ny=n)
    start = time.perf_counter()
    form, load = problem(mesh, n, order, method)
    solution = ng.GridFunction(form.space)
    inverse = form.mat.Inverse(form.space.FreeDofs(form.condense), inverse="umfpack")
    if form.condense:
        load.vec.data += form.harmonic_extension_trans * load.vec
    solution.vec.data = inverse * load.vec
    if form.condense:
        solution.vec.data += form.harmonic_extension * solution.vec + form.inner_solve * load.vec
    seconds = time.perf_counter() - start
    field = solution.components[0] if method == "hybrid" else solution
    error = ng.Integrate((field - EXACT) ** 2, mesh, order=2 * order + 6) ** 0.5
    report(seconds, error, form.space.ndof, f"{method}, UMFPACK")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
