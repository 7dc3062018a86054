"""References for bodies of revolution, by Chebyshev collocation and by NGSolve."""

from collections.abc import Iterator

import numpy as np
import scipy.linalg


def chebyshev(count: int, low: float, high: float) -> tuple[np.ndarray, np.ndarray]:
    """Returns the Lobatto points of an interval, ascending, and the matrix of the derivative there."""
    x = low + (high - low) * (1 - np.cos(np.pi * np.arange(count) / (count - 1))) / 2
    weights = (-1.0) ** np.arange(count)
    weights[[0, -1]] /= 2
    derivative = np.outer(1 / weights, weights) / (x[:, None] - x + np.eye(count))
    return x, derivative - np.diag(derivative.sum(axis=1))


def graetz() -> Iterator[list[object]]:
    """The slowest mode T = f(r) exp(-b z) in a pipe, with s = r² as the coordinate.

    It solves 4 s f'' + 4 f' + (b² + b Pe (1 - s)) f = 0. With no axial conduction b² is left out.
    """
    s, d = chebyshev(28, 0, 1)
    laplacian = (4 * s[:, None] * (d @ d) + 4 * d)[:-1, :-1]
    profile, one = np.diag(1 - s[:-1]), np.eye(len(s) - 1)
    for peclet in ("10", "infinite"):
        if peclet == "infinite":
            rates, modes = scipy.linalg.eig(-laplacian, profile)
        else:
            rates, modes = scipy.linalg.eig(np.block([[0 * one, one], [-laplacian, -10 * profile]]))
        slowest = np.argmin(np.where(rates.real > 0, rates.real, np.inf))
        f = np.append(modes[: len(one), slowest].real, 0)
        carried = np.polynomial.Chebyshev.fit(s, 2 * (1 - s) * f, len(s) - 1).integ(lbnd=0)(1)
        yield [peclet, -4 * (d @ f)[-1] / carried]


def shell() -> Iterator[list[object]]:
    """The critical Rayleigh number of a spherical shell with free slip, uniform gravity and a gap of 1.

    With W = r u_r and D the Laplacian at degree l, D² W = Ra l (l + 1) T / r, and D T = W T0' / r.
    """
    inner = 0.55 / 0.45
    r, d = chebyshev(30, inner, inner + 1)
    for degree in (3, 4):
        factor = degree * (degree + 1)
        laplacian = d @ d + 2 / r[:, None] * d - np.diag(factor / r**2)
        flow, heat = laplacian @ laplacian, laplacian.copy()
        buoyancy, advection = np.diag(factor / r), np.diag(-inner * (inner + 1) / r**3)
        flow[[0, -1]] = heat[[0, -1]] = np.eye(len(r))[[0, -1]]
        flow[[1, -2]] = (d @ d)[[0, -1]]
        buoyancy[[0, 1, -2, -1]] = advection[[0, -1]] = 0
        gains = np.linalg.eigvals(np.linalg.solve(heat, advection @ np.linalg.solve(flow, buoyancy)))
        yield [degree, 1 / gains.real.max()]


def sphere_in_tube() -> Iterator[list[object]]:
    """The drag on a sphere in a tube of twice its radius, over Stokes's."""
    from sphere_ngsolve import drag

    yield [0.5, drag(0.5, 0.2, 7)]
