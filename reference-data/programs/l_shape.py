"""The integral of T on the L-shaped plate with a unit source, by NGSolve."""

from collections.abc import Iterator

import ngsolve as ng
from netgen.geom2d import SplineGeometry


def integral() -> Iterator[list[object]]:
    """Uses continuous elements of order 14, on a mesh that is graded geometrically to each corner."""
    geometry = SplineGeometry()
    corners = [(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]
    points = [geometry.AppendPoint(*corner, hpref=1) for corner in corners]
    for start, end in zip(points, points[1:] + points[:1], strict=True):
        geometry.Append(["line", start, end], bc="rim")
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=0.4))
    mesh.RefineHP(22, factor=0.3)
    space = ng.H1(mesh, order=14, dirichlet="rim")
    trial, test = space.TnT()
    matrix = ng.BilinearForm(ng.grad(trial) * ng.grad(test) * ng.dx(bonus_intorder=4)).Assemble().mat
    load, field = ng.LinearForm(test * ng.dx(bonus_intorder=2)).Assemble().vec, ng.GridFunction(space)
    field.vec.data = matrix.Inverse(space.FreeDofs(), inverse="sparsecholesky") * load
    yield ["integral", ng.InnerProduct(load, field.vec)]
