"""skglm: working sets with Anderson acceleration, descent on the Gram matrix, and proximal Newton."""

from functools import partial
from typing import Any

import numpy as np
import skglm
from skglm.datafits import Logistic, Quadratic
from skglm.penalties import L1, L1_plus_L2
from skglm.solvers import AndersonCD, GramCD, ProxNewton

from harness.certificate import Data, Fits
from harness.peers import MANY, Job, Variant, centred, direct, with_intercepts

VERSION = skglm.__version__


def variants(data: Data) -> list[Variant]:
    if data.logistic:
        return [Variant("proximal Newton", direct(partial(_working_sets, ProxNewton, Logistic)), threaded=data.dense)]
    gram = [
        Variant("Gram, Anderson", direct(partial(_gram, greedy=False)), threaded=True),
        Variant("Gram, greedy", direct(partial(_gram, greedy=True)), threaded=True),
    ]
    anderson = Variant("Anderson", direct(partial(_working_sets, AndersonCD, Quadratic)), threaded=data.dense)
    return [*gram, anderson] if data.tall else [anderson]


def _penalty(data: Data, alpha: float) -> Any:
    return L1(alpha) if data.l1_ratio == 1 else L1_plus_L2(alpha, data.l1_ratio)


def _working_sets(method: Any, loss: Any, data: Data, job: Job) -> Fits:
    rows, columns = data.a.shape
    x, z = np.zeros(columns + data.intercept), np.zeros(rows)  # the solver updates both in place
    points = np.empty((len(job.alphas), len(x)))
    for k, alpha in enumerate(job.alphas):
        solver = method(tol=job.tol * alpha, max_iter=MANY, fit_intercept=data.intercept)
        points[k] = solver.solve(data.a, data.b, loss(), _penalty(data, alpha), x, z, run_checks=False)[0]
    return Fits(points.T[:columns], points[:, columns] if data.intercept else np.zeros(len(points)))


def _gram(data: Data, job: Job, greedy: bool) -> Fits:
    a, b, means, _ = centred(data)
    points = np.empty((len(job.alphas), a.shape[1]))
    x = None
    for k, alpha in enumerate(job.alphas):
        solver = GramCD(tol=job.tol * alpha, max_iter=MANY, greedy_cd=greedy, use_acc=not greedy, fit_intercept=False)
        points[k] = x = solver.solve(a, b, None, _penalty(data, alpha), x, run_checks=False)[0]
    return with_intercepts(data, points.T, means)
