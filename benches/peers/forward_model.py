"""The forward model of the thesis's §4.1 in plain Python, with a loop wherever the thesis has one.

usage: python forward_model.py CELLS_PER_SIDE
It is slow on purpose: stokes_scipy.py is the fast way to write it. forward_model.jl is its twin in Julia.
The times are CPU times, which other work on the machine disturbs less than it does the clock.
"""

import json
import sys
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from common import Array, Indices
from numpy.typing import NDArray
from scipy.sparse import lil_matrix
from scipy.sparse.linalg import spsolve

SIDE, RADIUS, HEIGHT = 500e3, 50e3, 250e3
HOST_VISCOSITY, DISK_VISCOSITY, PENALTY = 1e21, 1e24, 1e25
HOST_DENSITY, DENSITY_CONTRAST, GRAVITY, NEWTON = 3000.0, -300.0, 9.81, 6.67e-11

CORNERS = ((-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0))
GAUSS = tuple((r / 3**0.5, s / 3**0.5) for r, s in CORNERS)
SHEAR = np.diag([2.0, 2.0, 1.0])
BULK = np.array([[1.0, 1.0, 0.0], [1.0, 1.0, 0.0], [0.0, 0.0, 0.0]])

Result = TypeVar("Result")


def make_nodes(n: int) -> Array:
    nodes = np.zeros(((n + 1) ** 2, 2))
    for j in range(n + 1):
        for i in range(n + 1):
            nodes[j * (n + 1) + i, 0] = SIDE * i / n
            nodes[j * (n + 1) + i, 1] = SIDE * j / n
    return nodes


def make_cells(n: int) -> Indices:
    cells = np.zeros((n * n, 4), dtype=np.int64)
    for j in range(n):
        for i in range(n):
            for k, offset in enumerate((0, 1, n + 2, n + 1)):
                cells[j * n + i, k] = j * (n + 1) + i + offset
    return cells


def free_slip(nodes: Array) -> NDArray[np.bool_]:
    """Marks each velocity that is normal to a wall."""
    fixed = np.zeros(2 * len(nodes), dtype=bool)
    for node in range(len(nodes)):
        for d in range(2):
            fixed[2 * node + d] = nodes[node, d] < 1e-6 or nodes[node, d] > SIDE - 1e-6
    return fixed


def shape_functions(nodes: Array, cell: Indices, r: float, s: float) -> tuple[Array, Array, Array]:
    """The four bilinear functions at (r, s), their slopes in r and s, and the cell's Jacobian matrix."""
    values, slopes, jacobian = np.zeros(4), np.zeros((2, 4)), np.zeros((2, 2))
    for k, (a, b) in enumerate(CORNERS):
        values[k] = (1 + a * r) * (1 + b * s) / 4
        slopes[0, k] = a * (1 + b * s) / 4
        slopes[1, k] = b * (1 + a * r) / 4
        for i in range(2):
            for j in range(2):
                jacobian[i, j] += slopes[i, k] * nodes[cell[k], j]
    return values, slopes, jacobian


def strain_matrix(slopes: Array, jacobian: Array) -> Array:
    inverse, strain = np.linalg.inv(jacobian), np.zeros((3, 8))
    for k in range(4):
        along_x = inverse[0, 0] * slopes[0, k] + inverse[0, 1] * slopes[1, k]
        along_y = inverse[1, 0] * slopes[0, k] + inverse[1, 1] * slopes[1, k]
        strain[0, 2 * k] = strain[2, 2 * k + 1] = along_x
        strain[1, 2 * k + 1] = strain[2, 2 * k] = along_y
    return strain


def is_in_disk(nodes: Array, cell: Indices) -> bool:
    x = (nodes[cell[0], 0] + nodes[cell[2], 0]) / 2
    y = (nodes[cell[0], 1] + nodes[cell[2], 1]) / 2
    return x**2 + (y - HEIGHT) ** 2 < RADIUS**2


def cell_system(nodes: Array, cell: Indices) -> tuple[Array, Array]:
    """The viscous term has 2 × 2 Gauss points, and the penalty has one."""
    inside = is_in_disk(nodes, cell)
    viscosity = DISK_VISCOSITY if inside else HOST_VISCOSITY
    density = HOST_DENSITY + (DENSITY_CONTRAST if inside else 0.0)
    matrix, load = np.zeros((8, 8)), np.zeros(8)
    for r, s in GAUSS:
        values, slopes, jacobian = shape_functions(nodes, cell, r, s)
        strain, weight = strain_matrix(slopes, jacobian), np.linalg.det(jacobian)
        matrix += strain.T @ (SHEAR @ strain) * (viscosity * weight)
        for k in range(4):
            load[2 * k + 1] -= values[k] * density * GRAVITY * weight
    _, slopes, jacobian = shape_functions(nodes, cell, 0.0, 0.0)
    strain = strain_matrix(slopes, jacobian)
    matrix += strain.T @ (BULK @ strain) * (PENALTY * 4 * np.linalg.det(jacobian))
    return matrix, load


def assemble(nodes: Array, cells: Indices, fixed: NDArray[np.bool_]) -> tuple[lil_matrix, Array]:
    """Adds entry by entry into SciPy's list of lists, where an insertion moves one row only."""
    matrix, load = lil_matrix((len(fixed), len(fixed))), np.zeros(len(fixed))
    for cell in cells:
        small_matrix, small_load = cell_system(nodes, cell)
        places = [2 * node + d for node in cell for d in range(2)]
        for a, row in enumerate(places):
            for b, column in enumerate(places):
                if row == column or not (fixed[row] or fixed[column]):
                    matrix[row, column] += small_matrix[a, b]
            if not fixed[row]:
                load[row] += small_load[a]
    return matrix, load


def rms_speed(nodes: Array, cells: Indices, velocity: Array) -> float:
    total = 0.0
    for cell in cells:
        for r, s in GAUSS:
            values, _, jacobian = shape_functions(nodes, cell, r, s)
            u = v = 0.0
            for k in range(4):
                u += values[k] * velocity[2 * cell[k]]
                v += values[k] * velocity[2 * cell[k] + 1]
            total += (u**2 + v**2) * np.linalg.det(jacobian)
    return total**0.5 / SIDE


def surface_gravity(nodes: Array, cells: Indices, n: int) -> Array:
    """The pull of the half disk and of its mirror image at the surface nodes, by equation 29."""
    pull = np.zeros(n + 1)
    for cell in cells:
        if not is_in_disk(nodes, cell):
            continue
        for r, s in GAUSS:
            values, _, jacobian = shape_functions(nodes, cell, r, s)
            x, y = values @ nodes[cell]
            strength = 2 * NEWTON * DENSITY_CONTRAST * np.linalg.det(jacobian) * (SIDE - y)
            for i in range(n + 1):
                for source in (x, -x):
                    pull[i] += strength / ((nodes[i, 0] - source) ** 2 + (SIDE - y) ** 2)
    return pull


def main(n: int) -> None:
    times: dict[str, float] = {}

    def timed(phase: str, work: Callable[[], Result]) -> Result:
        start = time.process_time()
        result = work()
        times[phase] = time.process_time() - start
        return result

    nodes = timed("mesh", lambda: make_nodes(n))
    cells = timed("connectivity", lambda: make_cells(n))
    fixed = timed("boundary-conditions", lambda: free_slip(nodes))
    matrix, load = timed("assembly", lambda: assemble(nodes, cells, fixed))
    velocity = timed("solve", lambda: spsolve(matrix.tocsr(), load))
    vrms = timed("vrms", lambda: rms_speed(nodes, cells, velocity))
    pull = timed("gravity", lambda: surface_gravity(nodes, cells, n))
    facts = {"seconds": sum(times.values()), "answer": vrms, "unknowns": len(load), "pull": pull[0]}
    print(json.dumps(facts | times))


if __name__ == "__main__":
    main(int(sys.argv[1]))
