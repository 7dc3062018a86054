"""The thesis's grid searches in SciPy, with the conventions of stone 114 of Thieulot's fieldstone.

With free slip the uniform operator is diagonal in Fourier space, and the stiff disk is a change of
low rank. So each model is solved exactly, by another way than dgrepro's.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
import scipy.sparse as sp
from common import Array
from numpy.polynomial import Polynomial
from numpy.typing import NDArray
from scipy import fft
from stokes_scipy import GRAV, K_PEN, K_VISC, SX, SY, L, Mesh, forward

Rows = Iterator[list[object]]
G, HOST, CONTRAST, PENALTY, VISCOSITY = 6.67e-11, 3000.0, 1e3, 1e25, 1e21
RANGES = {"radius": (10e3, 100e3), "height": (100e3, 400e3), "density": (-500.0, -50.0)}
TRUTH = {"radius": 50e3, "height": 250e3, "density": -300.0}

# The cells per side, and the thresholds of gravity and vrms. The first two thresholds fit Table 6.
PAIRS = {
    "radius-density": (150, 1e-4, 10**-10.5),
    "height-density": (128, 10**-3.25, 10**-10.5),
    "height-radius": (128, 1e-3, 10**-9.75),
}


class Model:
    def __init__(self, n: int, viscosity: float = VISCOSITY) -> None:
        self.n, self.mesh, self.viscosity = n, Mesh(n), viscosity
        mesh, reach = self.mesh, RANGES["radius"][1]
        element = (K_VISC.sum(0) + PENALTY / viscosity * K_PEN).reshape(4, 2, 4, 2)
        stencil = np.zeros((2 * n, 2 * n, 2, 2))
        for a, b in np.ndindex(4, 4):
            stencil[(SY[a] - SY[b]) // 2, (SX[a] - SX[b]) // 2] += element[a, :, b]
        symbol = fft.rfft2(stencil, axes=(0, 1)).real
        symbol[0, 0] = np.eye(2)
        self.inverse = np.linalg.inv(symbol)
        self.inverse[0, 0] = 0
        # Green's function with its mirror images, between the nodes that a disk can touch.
        green, self.width = fft.irfft2(self.inverse, axes=(0, 1)), int(reach / mesh.h) + 2
        j, i = np.arange(n + 1), np.arange(self.width)
        window = np.zeros((n + 1, self.width, 2, n + 1, self.width, 2))
        for sx, sy in zip(SX, SY, strict=True):
            signed = green[:, i[:, None] - sx * i].transpose(0, 1, 3, 2, 4) * [sx, sy]
            for row in j:
                window[row] += signed[(row - sy * j) % (2 * n)].transpose(1, 2, 0, 3, 4)
        self.green = window.reshape(2 * self.width * (n + 1), -1)
        self.background = self.uniform(mesh.field(mesh.load(np.full((n * n, 4), HOST))))
        # As in stone 114, data and model alike lack the factor 2 of the thesis's equation 29.
        self.near, stations = np.flatnonzero(mesh.xc < reach), np.linspace(0, L, n + 1)
        x, z = mesh.xq[self.near, :, None], L - mesh.yq[self.near, :, None]
        self.pull = G * mesh.h**2 / 4 * sum((z / ((stations + s * x) ** 2 + z**2)).sum(1) for s in (1, -1))
        self.gravity = G * np.pi * 50e3**2 * -300 * 250e3 / (stations**2 + 250e3**2)

    def uniform(self, load: Array) -> Array:
        """The flow without a disk, by the method of images."""
        n = self.n
        whole = np.zeros((2 * n, 2 * n, 2))
        whole[: n + 1, : n + 1] = load
        whole += np.roll(whole[:, ::-1], 1, 1) * [-1, 1]
        whole += np.roll(whole[::-1], 1, 0) * [1, -1]
        modes = fft.rfft2(whole, axes=(0, 1))
        modes = self.inverse[..., 0] * modes[..., :1] + self.inverse[..., 1] * modes[..., 1:]
        return fft.irfft2(modes, axes=(0, 1))[: n + 1, : n + 1]

    def inside(self, radius: float, height: float) -> NDArray[np.bool_]:
        return self.mesh.xc[self.near] ** 2 + (self.mesh.yc[self.near] - height) ** 2 < radius**2

    def gravity_misfit(self, radius: float, height: float, density: Array | float) -> Array:
        unit = self.pull[self.inside(radius, height)].sum(0)
        return np.linalg.norm(np.multiply.outer(density, unit) - self.gravity, axis=-1)

    def vrms(self, radius: float, height: float, density: Array | float) -> Array:
        mesh, row = self.mesh, 2 * self.n + 2
        cells = self.near[self.inside(radius, height)]
        ids, local = np.unique((2 * mesh.nodes[cells, :, None] + [0, 1]).ravel(), return_inverse=True)
        local, free = local.reshape(-1, 8), mesh.free[ids]
        places = np.repeat(local, 8, 1).ravel(), np.tile(local, 8).ravel()
        extra = sp.csr_matrix((np.tile((CONTRAST - 1) * K_VISC.sum(0), len(cells)), places))[free][:, free]
        weight = -GRAV * mesh.h**2 / 4 * np.bincount(local[:, 1::2].ravel(), minlength=len(ids))[free]
        ids = ids[free]
        window = ids // row * 2 * self.width + ids % row
        matrix = np.eye(len(ids)) + extra @ self.green[np.ix_(window, window)]
        forces = np.zeros((2, mesh.free.size))
        forces[:, ids] = np.linalg.solve(matrix, np.c_[weight, -(extra @ self.background.ravel()[ids])]).T
        unit, rest = (self.uniform(force.reshape(self.n + 1, -1, 2)) for force in forces)
        rest += self.background
        square = [mesh.inner(rest, rest), 2 * mesh.inner(rest, unit), mesh.inner(unit, unit)]
        return np.sqrt(Polynomial(square)(density)) / self.viscosity


@cache
def data() -> Array:
    return forward(150, sampling="quad", solver="banded")


def near_valley(model: Model, height: float, radii: Array, start: int, limit: float) -> Array:
    """The vrms misfits at one height, walking out from `start` until they pass `limit`."""
    misfits = np.full(len(radii), np.inf)

    def walk(first: int, step: int, sign: int) -> None:
        for j in range(first, len(radii) if step > 0 else -1, step):
            if np.isfinite(misfits[j]):
                return
            misfits[j] = model.vrms(radii[j], height, TRUTH["density"]) - data()[0]
            if sign * misfits[j] > limit:
                return

    walk(start, 1, 1)
    walk(start - 1, -1, -1)
    if height < 140e3:  # A large disk near a wall slows down, which gives a second branch.
        walk(len(radii) - 1, -1, 1)
    return misfits


@cache
def search(pair: str, viscosity: float) -> tuple[Array, Array, Array, Array]:
    """The two grids, and the misfits of gravity and vrms on them."""
    (n, _, threshold), (first, second) = PAIRS[pair], pair.split("-")
    model, xs, ys = Model(n, viscosity), np.linspace(*RANGES[first], n), np.linspace(*RANGES[second], n)
    gravity, vrms, start = np.zeros((n, n)), np.zeros((n, n)), int(np.searchsorted(ys, 60e3))
    for i, x in enumerate(xs):
        disk = TRUTH | {first: x}
        gravity[i] = [model.gravity_misfit(**disk | {second: y}) for y in ys]
        if first == "height" and 2 * i >= n:  # vrms is symmetric about mid-height.
            vrms[i] = vrms[-1 - i]
        elif second == "density":
            vrms[i] = model.vrms(**disk | {second: ys}) - data()[0]
        else:
            vrms[i] = near_valley(model, x, ys, start, 1.15 * threshold)
            start = int(abs(vrms[i]).argmin())
    return xs, ys, gravity, abs(vrms)


def crossings(
    pair: str, thresholds: tuple[float, ...] = (), viscosity: float = VISCOSITY
) -> list[tuple[float, float]]:
    """Where the unweighted quartics through all nodes under each threshold cross."""
    (xs, ys, *maps), fits = search(pair, viscosity), []
    for misfit, threshold in zip(maps, thresholds or PAIRS[pair][1:], strict=True):
        i, j = np.nonzero(misfit < threshold)
        fits.append(Polynomial.fit(xs[i], ys[j], 4, domain=[xs[0], xs[-1]]))
    points = [(root.real, fits[1](root.real)) for root in (fits[0] - fits[1]).roots() if root.imag == 0]
    return sorted((x, y) for x, y in points if xs[0] < x < xs[-1] and ys[0] < y < ys[-1])


def tables() -> Rows:
    for pair in PAIRS:
        points = crossings(pair)
        for k, point in enumerate(points, 1):
            yield [6, pair, "crossing" if len(points) == 1 else f"crossing {k}", *point]
        xs, ys, *maps = search(pair, VISCOSITY)
        for name, misfit in zip(("gravity", "vrms"), maps, strict=True):
            i, j = np.unravel_index(misfit.argmin(), misfit.shape)
            yield [7, pair, f"{name} minimum", xs[i], ys[j]]


def stone_crossings() -> Rows:
    """The crossings for radius and density with stone 114's thresholds, at two viscosities."""
    for exponent in (21, 20.5):
        points = crossings("radius-density", (10**-3.5, 1e-10), 10**exponent)
        yield from ([exponent, k, *point] for k, point in enumerate(points, 1))


def valleys() -> Rows:
    for pair, (_, *thresholds) in PAIRS.items():
        maps = zip(search(pair, VISCOSITY)[2:], thresholds, strict=True)
        yield [pair, *(int((misfit < threshold).sum()) for misfit, threshold in maps)]


def misfits_at_crossings() -> Rows:
    """The relative misfits of gravity and of the surface vrms."""
    model = Model(128)
    for pair in ("height-density", "height-radius"):
        for k, point in enumerate(crossings(pair), 1):
            disk = TRUTH | dict(zip(pair.split("-"), point, strict=True))
            gravity = model.gravity_misfit(**disk) / np.linalg.norm(model.gravity)
            surface = forward(128, *disk.values(), solver="banded")[1]
            yield [pair, f"crossing {k}", gravity, abs(surface / data()[1] - 1)]
