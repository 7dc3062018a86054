"""What the peers share. Each prints one line of JSON with its seconds and its answer."""

import json

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]

# Carpenter and Kennedy's low-storage scheme.
RK_A = (
    0.0,
    -567301805773 / 1357537059087,
    -2404267990393 / 2016746695238,
    -3550918686646 / 2091501179385,
    -1275806237668 / 842570457699,
)
RK_B = (
    1432997174477 / 9575080441755,
    5161836677717 / 13612068292357,
    1720146321549 / 2090206949498,
    3134564353537 / 4481467310338,
    2277821191437 / 14882151754819,
)


def report(seconds: float, answer: float, unknowns: int, method: str) -> None:
    print(json.dumps({"seconds": seconds, "answer": answer, "unknowns": unknowns, "method": method}))
