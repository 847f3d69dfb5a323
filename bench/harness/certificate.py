"""The duality gap by which every contestant is judged, from its coefficients alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Data:
    """A problem without its ρ. Under logistic loss b is ±1."""

    a: Any  # a Fortran-order array, or SciPy's compressed sparse columns
    b: Array
    logistic: bool = False
    intercept: bool = False
    l1_ratio: float = 1

    @property
    def dense(self) -> bool:
        return isinstance(self.a, np.ndarray)

    @property
    def tall(self) -> bool:
        """Whether a Gram matrix is smaller than the data."""
        return self.dense and self.a.shape[0] > self.a.shape[1]

    @property
    def bytes(self) -> int:
        return int(self.a.nbytes if self.dense else self.a.data.nbytes + self.a.indices.nbytes + self.a.indptr.nbytes)

    @cached_property
    def scratch(self) -> Any:
        """Room for a centred copy of a dense A, kept so that a peer pays for no page faults."""
        return np.empty_like(self.a)

    def rows(self, kept: Mask | None) -> "Data":
        """A copy of the kept rows in the same layout; None keeps all and copies nothing."""
        if kept is None:
            return self
        return replace(self, a=self.a.T.compress(kept, axis=1).T if self.dense else self.a[kept], b=self.b[kept])

    def rho_max(self) -> float:
        slope = self.b - self.b.mean() if self.intercept else self.b
        return float(np.abs(self.a.T @ slope).max()) / (2 if self.logistic else 1) / self.l1_ratio


class Fits(NamedTuple):
    """A column of coefficients and an intercept for each ρ."""

    x: Array
    intercepts: Array

    def predict(self, data: Data) -> Array:
        used = np.flatnonzero(self.x.any(axis=1))
        return np.asarray(data.a[:, used] @ self.x[used] + self.intercepts)


def relative_gaps(data: Data, rhos: Array, fits: Fits) -> Array:
    """(F − D)/F for each ρ. The dual point is the loss's slope, scaled into the Lasso's feasible set.

    Under the elastic net every point is feasible, so the unscaled slope is tried too, and the better counts.
    """
    z, b = fits.predict(data), data.b[:, None]
    if data.logistic:
        loss = np.logaddexp(0, -b * z).sum(axis=0)
        slope = b * _sigmoid(-b * (_refit_intercepts(z, b) if data.intercept else z))
    else:
        slope = b - z
        loss = (slope**2).sum(axis=0) / 2
        if data.intercept:
            slope -= slope.mean(axis=0)
    l1, l2 = rhos * data.l1_ratio, rhos * (1 - data.l1_ratio)
    pulls = np.abs(data.a.T @ slope)
    dual = _loss_dual(data, slope * (l1 / np.maximum(l1, pulls.max(axis=0))))
    if data.l1_ratio < 1:
        dual = np.maximum(dual, _loss_dual(data, slope) - (np.maximum(pulls - l1, 0) ** 2).sum(axis=0) / (2 * l2))
    primal = loss + l1 * np.abs(fits.x).sum(axis=0) + l2 / 2 * (fits.x**2).sum(axis=0)
    return np.asarray(np.nan_to_num(1 - dual / primal, nan=np.inf, posinf=np.inf))


def _loss_dual(data: Data, slope: Array) -> Array:
    b = data.b[:, None]
    return np.asarray((_entropy(b * slope) if data.logistic else slope * (b - slope / 2)).sum(axis=0))


def _sigmoid(t: Array) -> Array:
    return np.asarray(np.exp(-np.logaddexp(0, -t)))


def _entropy(p: Array) -> Array:
    tiny = np.finfo(float).tiny
    return np.asarray(-p * np.log(np.maximum(p, tiny)) - (1 - p) * np.log(np.maximum(1 - p, tiny)))


def _refit_intercepts(z: Array, b: Array) -> Array:
    """Shifts z until the slopes sum to zero, as a dual point's must; NaN where that fails."""
    for _ in range(100):
        p = _sigmoid(-b * z)
        total = (b * p).sum(axis=0)
        balanced = np.abs(total) <= 1e-14 * p.sum(axis=0)
        if balanced.all():
            break
        z = z + np.clip(total / (p * (1 - p)).sum(axis=0), -1, 1)
    return np.where(balanced, z, np.nan)
