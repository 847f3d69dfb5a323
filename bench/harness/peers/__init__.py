"""The other solvers. Each module has VERSION and variants(data), the likeliest winner first.

They are called below their estimator classes where they allow it, which spares them input checks and copies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from harness.certificate import Array, Data, Fits, Mask

MODULES = {"skglm": "skglm", "celer": "celer", "scikit-learn": "sklearn", "adelie": "adelie", "glmnet": "glmnet"}
MANY = 10**7  # an iteration limit that is never met


class Job(NamedTuple):
    alphas: Array  # ρ over the number of rows, falling
    tol: float
    threads: int
    train: Mask | None = None  # the rows to fit; None means all


Solver = Callable[[Job], Any]


@dataclass(frozen=True)
class Variant:
    """One way to run a peer. Only the solver is timed: neither load nor extract is."""

    name: str
    load: Callable[[Data], Solver]
    extract: Callable[[Any], Fits] = lambda fits: fits
    order: float = 1  # the gap falls about as tol^order; 0 if there is no tolerance
    threaded: bool = False  # a second thread may help
    lead_in: bool = False  # a single ρ is approached down a short path
    paths_only: bool = False  # it offers nothing on a single ρ


def direct(solve: Callable[[Data, Job], Any]) -> Callable[[Data], Solver]:
    """The loader of a solver that takes the harness's own layout."""
    return lambda data: lambda job: solve(data.rows(job.train), job)


def column_means(data: Data) -> Array:
    rows = len(data.b)
    return np.asarray(data.a.T @ np.full(rows, 1 / rows))


def with_intercepts(data: Data, x: Array, means: Array | None) -> Fits:
    """Completes the coefficients of a centred least-squares problem."""
    return Fits(x, np.zeros(x.shape[1]) if means is None else data.b.mean() - means @ x)


def centred(data: Data) -> tuple[Any, Array, Array | None, dict[str, Array]]:
    """A, b, A's means and the options that remove an intercept, as scikit-learn's estimators do it."""
    if not data.intercept:
        return data.a, data.b, None, {}
    means, b = column_means(data), data.b - data.b.mean()
    if data.dense:
        return np.subtract(data.a, means, out=data.scratch), b, means, {}
    return data.a, b, means, {"X_offset": means, "X_scale": np.ones_like(means)}


def normal_equations(data: Data) -> tuple[Array, Array, Array, Array | None]:
    """AᵀA, Aᵀb, b and A's means, centred if there is an intercept."""
    gram, b, means = data.a.T @ data.a, data.b, None
    if data.intercept:
        means, b = column_means(data), b - b.mean()
        gram -= np.outer(len(b) * means, means)
    return gram, data.a.T @ b, b, means
