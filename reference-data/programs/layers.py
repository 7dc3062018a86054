"""The time in which a small cosine on one interface between flat viscous layers relaxes, by linear theory.

In each layer the stream function is (a + b y) exp(k y) + (c + d y) exp(-k y), times sin(k x). The floor
has no slip, and the top free slip. The velocity and the traction are continuous, but for the weight of
the deflection.
"""

from collections.abc import Iterator

import numpy as np


def rows(k: float, viscosity: float, y: float) -> np.ndarray:
    """v, u, the shear stress and the normal stress of the four solutions, at a height y in their layer."""

    def derivative(n: int) -> np.ndarray:
        return np.array(
            [
                term
                for s in (k, -k)
                for term in (s**n * np.exp(s * y), (s**n * y + n * s ** (n - 1)) * np.exp(s * y))
            ]
        )

    f = [derivative(n) for n in range(4)]
    return np.array(
        [f[0], f[1], viscosity * (f[2] + k**2 * f[0]), viscosity * (3 * k**2 * f[1] - f[3]) / k**2]
    )


def relaxation_time(
    wavelength: float, layers: list[tuple[float, float]], interface: int, weight: float
) -> float:
    """`layers` has each one's thickness and viscosity, from the floor up. The deflection is on top of layer
    `interface`, and `weight` is gravity times the drop in density across it."""
    length, viscosity = wavelength / (2 * np.pi), layers[0][1]
    bottoms = [rows(1.0, eta / viscosity, 0) for _, eta in layers]
    tops = [rows(1.0, eta / viscosity, thickness / length) for thickness, eta in layers]
    size = 4 * len(layers)
    matrix, load = np.zeros((size, size)), np.zeros(size)
    matrix[:2, :4], matrix[-2:, -4:] = bottoms[0][:2], tops[-1][[0, 2]]
    for i in range(len(layers) - 1):
        matrix[2 + 4 * i : 6 + 4 * i, 4 * i : 4 * i + 8] = np.hstack([tops[i], -bottoms[i + 1]])
    load[5 + 4 * interface] = 1
    speed = tops[interface][0] @ np.linalg.solve(matrix, load)[4 * interface : 4 * interface + 4]
    return viscosity / (speed * weight * length)


def sticky_air() -> Iterator[list[object]]:
    """Case 1 of Crameri et al. 2012, in thousands of years."""
    layers = [(600e3, 1e21), (100e3, 1e23), (100e3, 1e18)]
    yield [1e18, relaxation_time(2800e3, layers, 1, 33000) / 3.15576e10]
