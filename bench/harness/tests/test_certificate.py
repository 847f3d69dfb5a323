"""The gap is checked against optima that are built from their optimality conditions."""

import itertools
import unittest
from dataclasses import replace

import numpy as np

from harness.certificate import Array, Data, Fits, relative_gaps

RHO = 0.7
MODELS = list(itertools.product((False, True), (False, True), (1, 0.5, 0.1)))  # logistic, intercept, l1 ratio


def solved(logistic: bool, intercept: bool, l1_ratio: float, seed: int) -> tuple[Data, Array, float]:
    """A problem with its optimal x and intercept: column 0 alone is active, and the others pull too weakly."""
    random = np.random.default_rng(seed)
    rows, columns = 30, 8
    b = np.resize([1.0, -1.0], rows)
    if logistic:
        slope = b * random.uniform(0.1, 0.4, rows)
        if intercept:
            slope[b > 0] *= -slope[b < 0].sum() / slope[b > 0].sum()
        z = b * np.log(1 / (b * slope) - 1)
    else:
        slope = b + 0.3 * random.normal(size=rows)
        slope -= slope.mean() * intercept
        z = 2 * slope + random.normal(size=rows)
        b = z + slope
    c = 0.4 * intercept
    x = np.zeros(columns)
    l1, l2, work = RHO * l1_ratio, RHO * (1 - l1_ratio), (z - c) @ slope
    x[0] = 2 * work / (l1 + np.sqrt(l1**2 + 4 * l2 * work))  # so that column 0 pulls with l1 + l2·x
    a = random.normal(size=(rows, columns))
    a += np.outer(slope, random.uniform(-l1, l1, columns) - slope @ a) / (slope @ slope)
    a[:, 0] = (z - c) / x[0]
    return Data(np.asfortranarray(a), b, logistic, intercept, l1_ratio), x, c


def objective(data: Data, x: Array, c: float) -> float:
    z = data.a @ x + c
    loss = np.log1p(np.exp(-data.b * z)) if data.logistic else (z - data.b) ** 2 / 2
    return float(loss.sum() + RHO * (data.l1_ratio * np.abs(x).sum() + (1 - data.l1_ratio) / 2 * x @ x))


def gap(data: Data, x: Array, c: float, rho: float = RHO) -> float:
    return float(relative_gaps(data, np.array([rho]), Fits(x[:, None], np.array([c])))[0])


class CertificateTest(unittest.TestCase):
    def test_closes_at_the_optimum(self) -> None:
        for model in MODELS:
            with self.subTest(model):
                self.assertLess(abs(gap(*solved(*model, seed=0))), 1e-12)

    def test_bounds_the_distance_to_the_optimum(self) -> None:
        random = np.random.default_rng(1)
        for model, seed, size in itertools.product(MODELS, range(5), [1e-5, 1e-2, 1]):
            data, best, c = solved(*model, seed)
            for moves_x in (False, True):
                x = best + size * moves_x * random.normal(size=len(best))
                shifted = c + size * data.intercept
                value = objective(data, x, shifted)
                self.assertGreaterEqual(gap(data, x, shifted) + 1e-13, 1 - objective(data, best, c) / value)

    def test_rho_max_is_where_zero_becomes_optimal(self) -> None:
        for model in MODELS:
            data, x, _ = solved(*model, seed=2)
            c = float(data.b.mean()) * data.intercept  # the classes are balanced
            self.assertLess(gap(data, 0 * x, c, data.rho_max()), 1e-12)
            self.assertGreater(gap(data, 0 * x, c, 0.99 * data.rho_max()), 1e-6 if data.l1_ratio == 1 else 1e-8)

    def test_elastic_net_rejects_the_optimum_of_another_mix(self) -> None:
        for logistic in (False, True):
            data, x, c = solved(logistic, True, 0.5, seed=0)
            for l1_ratio in (0.45, 0.55, 1):
                self.assertGreater(gap(replace(data, l1_ratio=l1_ratio), x, c), 1e-6)

    def test_nan_never_passes(self) -> None:
        for model in MODELS:
            data, x, c = solved(*model, seed=3)
            x[1] = np.nan
            with np.errstate(invalid="ignore"):
                self.assertEqual(gap(data, x, c), np.inf)

    def test_rows_keeps_the_layout(self) -> None:
        data, _, _ = solved(False, False, 1, 4)
        kept = np.arange(30) % 3 > 0
        np.testing.assert_array_equal(data.rows(kept).a, data.a[kept])
        self.assertTrue(data.rows(kept).a.flags.f_contiguous)
