"""The drag on a sphere that moves along the axis of a tube, by NGSolve.

x is the radius r, and y the axis. The unknown is w = r u in H(div), so the flow has no divergence at any
point. On the faces the unknown is the tangential u. The axis has w . n = 0 and no other term, since every
integral has the weight r.
"""

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry
from ngsolve import x as r


def half_section(radius: float, size: float, order: int) -> ng.Mesh:
    geometry, end = SplineGeometry(), 5
    corners = [
        (0, -end),
        (1, -end),
        (1, end),
        (0, end),
        (0, radius),
        (radius, radius),
        (radius, 0),
        (radius, -radius),
        (0, -radius),
    ]
    p = [geometry.AppendPoint(*corner) for corner in corners]
    for kind, ends, name in (
        ("line", (0, 1), "wall"),
        ("line", (1, 2), "wall"),
        ("line", (2, 3), "wall"),
        ("line", (3, 4), "axis"),
        ("spline3", (4, 5, 6), "sphere"),
        ("spline3", (6, 7, 8), "sphere"),
        ("line", (8, 0), "axis"),
    ):
        geometry.Append([kind, *(p[i] for i in ends)], bc=name, maxh=size * radius if name == "sphere" else 1)
    mesh = ng.Mesh(geometry.GenerateMesh(maxh=2 * size, grading=0.3))
    mesh.Curve(order + 1)
    return mesh


def drag(radius: float, size: float, order: int) -> float:
    """Returns the drag over Stokes's 6 pi eta a U."""
    mesh = half_section(radius, size, order)
    space = (
        ng.HDiv(mesh, order=order, dirichlet="wall|sphere|axis")
        * ng.TangentialFacetFESpace(mesh, order=order, dirichlet="wall|sphere|axis")
        * ng.L2(mesh, order=order - 1)
    )
    trial, test = space.TnT()
    n, h = ng.specialcf.normal(2), ng.specialcf.mesh_size
    over_r = ng.IfPos(r - 1e-12, 1 / r, 0)

    def strain(w: list[ng.CoefficientFunction]) -> ng.CoefficientFunction:
        return ng.Sym(ng.Grad(w[0]) * over_r - ng.OuterProduct(w[0], ng.CF((1, 0))) * over_r**2)

    def hoop(w: list[ng.CoefficientFunction]) -> ng.CoefficientFunction:
        return w[0][0] * over_r**2

    def slip(w: list[ng.CoefficientFunction]) -> ng.CoefficientFunction:
        jump = w[0] * over_r - w[1]
        return jump - (jump * n) * n

    dx, edges = ng.dx(bonus_intorder=4), ng.dx(element_boundary=True, bonus_intorder=4)
    form = 2 * r * (ng.InnerProduct(strain(trial), strain(test)) + hoop(trial) * hoop(test)) * dx
    form -= (trial[2] * ng.div(test[0]) + test[2] * ng.div(trial[0]) + 1e-10 * trial[2] * test[2]) * dx
    form += (
        r
        * (
            20 * (order + 1) ** 2 / h * slip(trial) * slip(test)
            - 2 * strain(trial) * n * slip(test)
            - 2 * strain(test) * n * slip(trial)
        )
        * edges
    )
    matrix, flow = ng.BilinearForm(form).Assemble().mat, ng.GridFunction(space)
    flow.components[0].Set((0, r), definedon=mesh.Boundaries("sphere"))
    flow.components[1].Set((0, 1), definedon=mesh.Boundaries("sphere"))
    flow.vec.data -= matrix.Inverse(space.FreeDofs(), inverse="umfpack") * (matrix * flow.vec).Evaluate()
    power = 2 * np.pi * ng.InnerProduct((matrix * flow.vec).Evaluate(), flow.vec)
    return power / (6 * np.pi * radius)
