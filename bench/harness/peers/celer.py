"""celer: working sets with dual extrapolation. Its logistic regression has no intercept."""

from functools import partial

import celer

from harness.certificate import Data, Fits
from harness.peers import MANY, Job, Variant, centred, direct, with_intercepts

VERSION = celer.__version__
_OUTER = 1000  # it allocates by this limit


def variants(data: Data) -> list[Variant]:
    if not data.logistic:
        return [
            Variant("pruned", direct(partial(_lasso, prune=True))),
            Variant("growing", direct(partial(_lasso, prune=False))),
        ]
    if data.intercept:
        return []
    return [
        Variant("proximal Newton", direct(partial(_logistic, newton=True))),
        Variant("descent", direct(partial(_logistic, newton=False)), paths_only=True),
    ]


def _lasso(data: Data, job: Job, prune: bool) -> Fits:
    a, b, means, options = centred(data)
    limits = {"tol": job.tol, "max_iter": _OUTER, "max_epochs": MANY}
    _, x, _ = celer.celer_path(
        a, b, "lasso", alphas=job.alphas, l1_ratio=data.l1_ratio, prune=prune, **limits, **options
    )
    return with_intercepts(data, x, means)


def _logistic(data: Data, job: Job, newton: bool) -> Fits:
    rows = len(data.b)
    _, x, _ = celer.celer_path(
        data.a,
        data.b,
        "logreg",
        alphas=rows * job.alphas,
        tol=rows * job.tol,
        max_iter=_OUTER,
        use_PN=newton,
        prune=True,
    )
    return with_intercepts(data, x, None)
