"""Random matrices and responses that resemble everyday data."""

from statistics import NormalDist

import numpy as np
from numpy.random import Generator

from harness.certificate import Array

_MARGIN = 2.5  # the standard deviation of the logistic model's margins
_LEVELS = (2, 3, 5, 7, 9, 14, 16, 42)  # of the census's factors
_HAPLOTYPE_BLOCK, _MODULE = 25, 50  # columns, on average and exactly


def chain(random: Generator, rows: int, cols: int, correlation: float | Array) -> Array:
    """Standard normal columns, each with that correlation to the one before."""
    a = random.standard_normal((cols, rows))
    for j, r in enumerate(np.broadcast_to(correlation, cols)[1:], 1):
        a[j] = r * a[j - 1] + np.sqrt(1 - r * r) * a[j]
    return a.T


def genes(random: Generator, rows: int, cols: int) -> Array:
    """Expression levels: modules of columns share a factor, and correlate at about 0.5."""
    factors = random.standard_normal((cols // _MODULE + 1, rows))[np.arange(cols) // _MODULE]
    loadings = random.uniform(0.5, 0.9, (cols, 1))
    a = loadings * factors + np.sqrt(1 - loadings**2) * random.standard_normal((cols, rows))
    return np.asarray(a * random.lognormal(0, 0.4, (cols, 1)) + random.normal(7, 1.5, (cols, 1))).T


def genotypes(random: Generator, rows: int, cols: int) -> Array:
    """Counts of the minor allele on two haplotypes, whose neighbouring sites are linked in blocks."""
    linkage = np.where(random.random(cols) < 1 / _HAPLOTYPE_BLOCK, 0, 0.95)
    limits = np.array([NormalDist().inv_cdf(frequency) for frequency in random.uniform(0.02, 0.5, cols)])
    a = np.zeros((rows, cols), order="F")
    for _ in range(2):
        a += chain(random, rows, cols, linkage) < limits
    return a


def census(random: Generator, rows: int, cols: int) -> Array:
    """Skewed numbers in unlike units, then an indicator for every level of some factors with uneven frequencies."""
    numbers = max(cols // 9, 1)
    status = random.standard_normal(rows)  # ties all the columns loosely together

    def trait() -> Array:
        return np.asarray(0.5 * status + np.sqrt(0.75) * random.standard_normal(rows))

    columns = [10 ** random.uniform(0, 4) * np.exp(random.uniform(0.3, 1.2) * trait()) for _ in range(numbers)]
    factor = 0
    while (left := cols - len(columns)) > 0:
        count = _LEVELS[factor % len(_LEVELS)]
        count = left if left < count + 2 else count
        shares = random.permutation(np.arange(1.0, count + 1) ** -1.8)
        values = trait()
        level = np.searchsorted(np.quantile(values, np.cumsum(shares)[:-1] / shares.sum()), values)
        columns += [level == k for k in range(count)]
        factor += 1
    return np.array(columns, float).T


def signal(random: Generator, a: Array, nonzeros: int) -> Array:
    """Ax for a sparse x whose non-zeros are standard normal on the standardized columns."""
    used = a[:, random.choice(a.shape[1], nonzeros, replace=False)]
    spread = used.std(axis=0)
    return np.asarray(used @ (random.standard_normal(nonzeros) / np.where(spread > 0, spread, 1)))


def response(random: Generator, z: Array, noise: float) -> Array:
    """z plus noise of that many times its deviation, scaled to deviation 1."""
    b = z + noise * z.std() * random.standard_normal(len(z))
    return np.asarray(b / b.std())


def labels(random: Generator, z: Array) -> Array:
    """±1 from the logistic model whose margins are z, centred and scaled."""
    return np.where(_MARGIN * (z - z.mean()) / z.std() > random.logistic(size=len(z)), 1.0, -1.0)
