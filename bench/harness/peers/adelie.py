"""adelie: block descent with pivot screening, on A or its Gram matrix."""

from functools import partial
from typing import Any

import adelie
import numpy as np

from harness.certificate import Data, Fits
from harness.peers import MANY, Job, Variant, direct, normal_equations, with_intercepts

VERSION = adelie.__version__


def variants(data: Data) -> list[Variant]:
    variant = partial(Variant, order=0.5, threaded=True)
    found = [variant("covariance", direct(_covariance))] if data.tall and not data.logistic else []
    return [
        *found,
        variant("naive, short path", direct(_naive), _extract, lead_in=True),
        variant("naive", direct(_naive), _extract),
    ]


def _options(data: Data, job: Job) -> dict[str, Any]:
    limits = {"tol": job.tol, "max_iters": MANY, "early_exit": False}
    return {"lmda_path": job.alphas, "alpha": data.l1_ratio, "n_threads": job.threads, "progress_bar": False, **limits}


def _naive(data: Data, job: Job) -> Any:
    a = (adelie.matrix.dense if data.dense else adelie.matrix.sparse)(data.a, n_threads=job.threads)
    loss = adelie.glm.binomial((data.b + 1) / 2) if data.logistic else adelie.glm.gaussian(data.b)
    return adelie.grpnet(a, loss, intercept=data.intercept, irls_tol=job.tol, **_options(data, job))


def _extract(state: Any) -> Fits:
    return Fits(state.betas.toarray().T, np.asarray(state.intercepts))


def _covariance(data: Data, job: Job) -> Fits:
    gram, product, b, means = normal_equations(data)
    gram /= len(b)
    state = adelie.gaussian_cov(gram.T, product / len(b), **_options(data, job))
    return with_intercepts(data, _extract(state).x, means)
