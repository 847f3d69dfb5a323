"""Times a peer's own cross-validation at its defaults, in a new process that can be cut off."""

import multiprocessing
import os
import signal
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

from harness import repeats
from harness.certificate import Data
from harness.everyday.outcome import PeerRun
from harness.everyday.problems import Problem
from harness.problems import fold_ids

PEERS = ["glmnet", "scikit-learn"]  # the likelier winner first
Call = Callable[[], float]  # cross-validates, and returns the least mean squared error or log-loss


def job_counts(peer: str, problem: Problem, threads: int) -> list[int | None]:
    """The values of n_jobs to try: none if the peer lacks the model."""
    if peer == "glmnet":
        return [None]
    return [] if problem.logistic else [threads, None] if threads > 1 else [None]


def run(peer: str, problem: Problem, jobs: int | None, threads: int, cap: float | None) -> PeerRun | None:
    """None if the first run outlasts cap seconds."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_time, args=(peer, problem, jobs, threads, cap, sender))
    process.start()
    sender.close()
    try:
        result: PeerRun | None = receiver.recv()
    except EOFError:
        result = None
    process.join()
    if result is None and process.exitcode != -signal.SIGALRM:
        raise RuntimeError(f"{peer} ended with status {process.exitcode} on {problem.name}")
    return result


def _time(peer: str, problem: Problem, jobs: int | None, threads: int, cap: float | None, sender: Connection) -> None:
    warnings.simplefilter("ignore")
    multiprocessing.set_start_method("fork", force=True)  # or a cut-off would leak joblib's semaphores
    data = problem.load()
    load = _glmnet if peer == "glmnet" else _sklearn
    load(_small(data), jobs)[1]()
    version, call = load(data, jobs)
    threadpool_limits(threads)
    times: list[float] = []
    signal.setitimer(signal.ITIMER_REAL, cap or 0)
    while repeats.wanted(times):
        start = time.perf_counter()
        loss = call()
        times.append(time.perf_counter() - start)
        signal.setitimer(signal.ITIMER_REAL, 0)
    sender.send(PeerRun(version, jobs, min(times), loss))


def _small(data: Data) -> Data:
    """A problem of the same kind for the warm-up."""
    a = np.random.default_rng(0).normal(size=(10, 200)).T
    return replace(data, a=a if data.dense else sparse.csc_matrix(a), b=np.resize([1.0, -1.0], len(a)))


def _glmnet(data: Data, _: int | None) -> tuple[str, Call]:
    os.environ["RPY2_CFFI_MODE"] = "ABI"
    from harness.peers import embedded_r as r  # not harness.peers.glmnet, which changes glmnet.control

    fit = r.evaluate("""function(x, y, folds, family, alpha)
      min(suppressWarnings(cv.glmnet(x, y, foldid = folds, family = family, alpha = alpha))$cvm)""")
    x, y, folds = r.matrix(data), r.floats(data.b), r.integers(fold_ids(len(data.b)) + 1)
    family, scale = ("binomial", 2) if data.logistic else ("gaussian", 1)  # the deviance is twice the log-loss
    r.evaluate("gc()")
    return r.GLMNET_VERSION, lambda: fit(x, y, folds, family, float(data.l1_ratio))[0] / scale


def _sklearn(data: Data, jobs: int | None) -> tuple[str, Call]:
    import sklearn
    from sklearn.linear_model import ElasticNetCV, LassoCV
    from sklearn.model_selection import PredefinedSplit
    from sklearn.preprocessing import StandardScaler

    options = {"cv": PredefinedSplit(fold_ids(len(data.b))), "n_jobs": jobs}

    def call() -> float:
        model = LassoCV(**options) if data.l1_ratio == 1 else ElasticNetCV(l1_ratio=data.l1_ratio, **options)
        model.fit(StandardScaler(with_mean=data.dense).fit_transform(data.a), data.b)
        return float(model.mse_path_.mean(axis=-1).min())

    return sklearn.__version__, call
