"""scikit-learn: coordinate descent on A or its Gram matrix, LARS, liblinear and SAGA."""

from functools import partial

import numpy as np
import sklearn
from sklearn.linear_model import LogisticRegression, enet_path, lars_path, lars_path_gram

from harness.certificate import Data, Fits
from harness.peers import MANY, Job, Solver, Variant, centred, direct, normal_equations, with_intercepts

VERSION = sklearn.__version__
sklearn.set_config(assume_finite=True, skip_parameter_validation=True)


def variants(data: Data) -> list[Variant]:
    if data.logistic:
        return [
            Variant("liblinear", partial(_load_logistic, "liblinear")),
            Variant("SAGA", partial(_load_logistic, "saga"), paths_only=True),
        ]
    found = [Variant("Gram", direct(_gram), threaded=True)] if data.tall else []
    if data.dense and data.l1_ratio == 1:
        found.append(Variant("LARS", direct(_lars), order=0, threaded=True))
    return [
        *found,
        Variant("descent", direct(_descent), threaded=data.dense),
        Variant("descent, short path", direct(_descent), threaded=data.dense, lead_in=True),
    ]


def _descent(data: Data, job: Job) -> Fits:
    a, b, means, options = centred(data)
    _, x, _ = enet_path(
        a,
        b,
        l1_ratio=data.l1_ratio,
        alphas=job.alphas,
        precompute=False,
        tol=job.tol,
        max_iter=MANY,
        check_input=False,
        **options,
    )
    return with_intercepts(data, x, means)


def _gram(data: Data, job: Job) -> Fits:
    gram, product, b, means = normal_equations(data)
    _, x, _ = enet_path(
        data.a,
        b,
        l1_ratio=data.l1_ratio,
        alphas=job.alphas,
        precompute=gram,
        Xy=product,
        tol=job.tol,
        max_iter=MANY,
        check_input=False,
    )
    return with_intercepts(data, x, means)


def _lars(data: Data, job: Job) -> Fits:
    whole = len(job.alphas) > 1
    options = {"alpha_min": job.alphas[-1], "method": "lasso", "max_iter": 20 * min(data.a.shape), "return_path": whole}
    if data.tall:
        gram, product, b, means = normal_equations(data)
        knots, _, x = lars_path_gram(product, gram, n_samples=len(b), copy_Gram=False, **options)
    else:
        a, b, means, _ = centred(data)
        knots, _, x = lars_path(a, b, **options)
    if not whole:
        return with_intercepts(data, x[:, None], means)
    # The path is linear between its knots.
    points = np.zeros((len(x), len(job.alphas)))
    for j in np.flatnonzero(x.any(axis=1)):
        points[j] = np.interp(-job.alphas, -knots, x[j])
    return with_intercepts(data, points, means)


def _load_logistic(solver: str, data: Data) -> Solver:
    by_rows = np.ascontiguousarray(data.a) if data.dense else data.a.tocsr()

    def solve(job: Job) -> Fits:
        model = LogisticRegression(
            l1_ratio=1,
            solver=solver,
            warm_start=True,  # liblinear ignores it
            tol=job.tol,
            max_iter=MANY,
            random_state=0,
            fit_intercept=data.intercept,
            intercept_scaling=1e8,  # liblinear penalises the intercept, by the inverse of this
        )
        x, intercepts = np.empty((len(job.alphas), by_rows.shape[1])), np.empty(len(job.alphas))
        for k, alpha in enumerate(job.alphas):
            model.C = 1 / (alpha * len(data.b))
            model.fit(by_rows, data.b)
            x[k], intercepts[k] = model.coef_[0], np.ravel(model.intercept_)[0]
        return Fits(x.T, intercepts)

    return solve
