"""An embedded R with glmnet loaded, and copies of arrays as R's own objects."""

from typing import Any

import numpy as np
from rpy2 import rinterface as r

from harness.certificate import Data

r.initr()
r.evalr("suppressMessages(library(glmnet))")
GLMNET_VERSION: str = r.evalr("as.character(packageVersion('glmnet'))")[0]
NULL: Any = r.NULL

_dense = r.evalr("function(x, shape) { dim(x) <- shape; x }")
_sparse = r.evalr("function(x, i, p, shape) new('dgCMatrix', x = x, i = i, p = p, Dim = shape)")


def evaluate(code: str) -> Any:
    return r.evalr(code)


def floats(values: Any) -> Any:
    return r.FloatSexpVector.from_memoryview(np.ascontiguousarray(values, float).data)


def integers(values: Any) -> Any:
    return r.IntSexpVector.from_memoryview(np.ascontiguousarray(values, np.intc).data)


def matrix(data: Data) -> Any:
    a, shape = data.a, integers(data.a.shape)
    if data.dense:
        return _dense(floats(a.ravel(order="F")), shape)
    return _sparse(floats(a.data), integers(a.indices), integers(a.indptr), shape)
