"""Two of the iterations of the thesis's appendix A, with a Python loop over the elements as in the thesis.

usage: python rod_sweeps.py ELEMENTS successive|q-eliminated
Both have 𝒞 = 0, start from zero, and stop when T is within 1e-8 of x.
"""

import json
import sys
import time

import numpy as np
from common import Array

# The matrix K of appendix A, with the terms of the two faces added.
INNER = np.array([[0.0, -0.5], [0.5, 0.0]])


def successive(t: Array, q: Array, penalty: float) -> None:
    """Solves each element's 4 × 4 system in turn. Row i + 1 of `t` and `q` has the ends of element i."""
    n = len(t) - 2
    mass = np.array([[2.0, 1.0], [1.0, 2.0]]) / (6 * n)
    matrix = np.block([[mass, INNER], [INNER, penalty * np.eye(2)]])
    for i in range(1, n + 1):
        own = matrix.copy()
        load = np.array(
            [
                -t[i - 1, 1] / 2,
                t[i + 1, 0] / 2,
                penalty * t[i - 1, 1] - q[i - 1, 1] / 2,
                penalty * t[i + 1, 0] + q[i + 1, 0] / 2,
            ]
        )
        if i == 1:
            own[0, 2], own[2, 0] = -0.5, 0.5
        if i == n:
            own[1, 3], own[3, 1], load[1] = 0.5, -0.5, 1.0
        solution = np.linalg.solve(own, load)
        q[i], t[i] = solution[:2], solution[2:]


def eliminated(t: Array, q: Array, penalty: float) -> None:
    """Finds all q by equation 35, and then all T by equation 34."""
    n = len(t) - 2
    inverse_mass = n * np.array([[4.0, -2.0], [-2.0, 4.0]])
    t[n, 1] = 1.0
    for i in range(1, n + 1):
        q[i] = inverse_mass @ (np.array([-t[i - 1, 1], t[i + 1, 0]]) / 2 - INNER @ t[i])
    q[0, 1], q[-1, 0], old = q[1, 0], q[n, 1], t.copy()
    for i in range(1, n + 1):
        inflow = np.array([-q[i - 1, 1], q[i + 1, 0]]) / 2 - INNER @ q[i]
        t[i] = inflow / penalty + np.array([old[i - 1, 1], old[i + 1, 0]])
    # This sweep amplifies the jumps that round-off makes, so the two sides of each node are averaged.
    t[1:n, 1] = t[2:-1, 0] = (t[1:n, 1] + t[2:-1, 0]) / 2
    t[1, 0], t[n, 1] = 0.0, 1.0


def solve(n: int, method: str) -> tuple[float, int]:
    """T at the right end of the first element, and the number of sweeps."""
    # With q eliminated, the sweeps diverge unless the penalty is about 1/h or more.
    sweep, penalty = (successive, 4.0) if method == "successive" else (eliminated, max(4.0, n))
    t, q, sweeps = np.zeros((n + 2, 2)), np.zeros((n + 2, 2)), 0
    t[-1] = 1.0
    exact = (np.arange(n)[:, None] + np.arange(2)) / n
    while np.abs(t[1:-1] - exact).max() > 1e-8:
        sweep(t, q, penalty)
        sweeps += 1
    return t[1, 1], sweeps


def main(n: int, method: str) -> None:
    times = []
    for _ in range(max(3, 600 // n**2)):
        start = time.process_time()
        answer, sweeps = solve(n, method)
        times.append(time.process_time() - start)
    print(json.dumps({"seconds": min(times), "answer": answer, "method": method, "sweeps": sweeps}))


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2])
