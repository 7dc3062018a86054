"""Stokes flow in a box with free slip, by NGSolve's hybrid DG.

    flow_ngsolve.py CELLS ORDER

The force is (0, sin(pi y) cos(pi x)). The time runs from the mesh to Vrms.
"""

import sys
import time

import ngsolve as ng
from common import report
from convection_ngsolve import hybrid
from ngsolve.meshes import MakeStructured2DMesh


def main(cells: int, order: int) -> None:
    start, mesh = time.perf_counter(), MakeStructured2DMesh(nx=cells, ny=cells)
    velocity, _, solve = hybrid(
        mesh, order, ng.CF(1), ng.sin(ng.pi * ng.y) * ng.cos(ng.pi * ng.x), varies=False
    )
    solve()
    vrms = ng.Integrate(velocity * velocity, mesh, order=2 * order + 2) ** 0.5
    report(time.perf_counter() - start, vrms, velocity.space.ndof, "hybrid DG")


if __name__ == "__main__":
    ng.SetNumThreads(1)
    ng.SetHeapSize(50_000_000)
    main(int(sys.argv[1]), int(sys.argv[2]))
