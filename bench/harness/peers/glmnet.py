"""R's glmnet, in an embedded R that holds the data as its own matrix."""

from functools import partial
from typing import Any

import numpy as np

from harness.certificate import Data, Fits
from harness.peers import Job, Solver, Variant
from harness.peers import embedded_r as r

r.evaluate("glmnet.control(fdev = 0, devmax = 1, mxitnr = 1000)")
r.evaluate("gc(); gc()")  # ages the loaded packages, so that a forked trial's collections need not touch them
VERSION = r.GLMNET_VERSION

_coefficients = r.evaluate("function(fit) as.vector(rbind(fit$a0, as.matrix(fit$beta)))")
_fit = r.evaluate("""function(x, y, train, family, type, intercept, lambda, thresh, ratio, room) {
  if (length(train)) { x <- x[train, , drop = FALSE]; y <- y[train] }
  # A fine path stays near its support, and saves on storage by saying so. A cold start does not.
  most <- if (length(lambda) >= 100) min(room * nrow(x), ncol(x)) else ncol(x)
  # glmnet scales a Gaussian response, which changes the ridge part. See docs/objective.md.
  k <- if (family == 'gaussian' && ratio < 1) ratio + (1 - ratio) * sqrt(mean((y - intercept * mean(y))^2)) else 1
  glmnet(x, y, family, alpha = ratio / k, lambda = lambda * k,
         thresh = thresh, intercept = intercept, standardize = FALSE, maxit = 1e9,
         dfmax = most + 1, type.gaussian = if (family == 'gaussian') type else 'naive',
         type.logistic = if (family == 'binomial') type else 'Newton')
}""")


def variants(data: Data) -> list[Variant]:
    def variant(kind: str, lead_in: bool) -> Variant:
        name = f"{kind}, short path" if lead_in else kind
        return Variant(name, partial(_load, kind, 1), _extract, order=0.5, lead_in=lead_in)

    if data.logistic:
        return [variant("Newton", True), variant("Newton", False), variant("modified.Newton", True)]
    found = [variant("naive", True), variant("naive", False)]
    if data.l1_ratio < 1 and not data.tall:  # the elastic net's support may outgrow the rows
        found.append(Variant("naive, no limit", partial(_load, "naive", np.inf), _extract, order=0.5, paths_only=True))
    # The covariance method reads all of A for each column that enters.
    return [*found, variant("covariance", True)] if data.tall else found


def _load(kind: str, room: float, data: Data) -> Solver:
    """A path keeps storage for a support of room times the rows."""
    x = r.matrix(data)
    y, family = r.floats(data.b), "binomial" if data.logistic else "gaussian"
    r.evaluate("gc(full = FALSE)")

    def solve(job: Job) -> Any:
        train = r.NULL if job.train is None else r.integers(np.flatnonzero(job.train) + 1)
        fit = _fit(x, y, train, family, kind, data.intercept, r.floats(job.alphas), job.tol, data.l1_ratio, room)
        return fit, data.a.shape[1]

    return solve


def _extract(result: Any) -> Fits:
    fit, columns = result
    values = _coefficients(fit)
    table = np.array(values.memoryview()).reshape((columns + 1, -1), order="F")
    return Fits(table[1:], table[0])
