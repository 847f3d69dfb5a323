"""Turns a table's fields into numeric columns."""

from collections.abc import Collection, Sequence

import numpy as np

from harness.certificate import Array

_MISSING = {"", "?", "NA"}


def encode(rows: Sequence[Sequence[str]], target: int, dropped: Collection[int] = ()) -> tuple[Array, Array]:
    """A and b from the rows that have a response. Columns count from 0, or back from −1."""
    width = len(rows[0])
    columns = list(zip(*([f.strip() for f in row] for row in rows if row[target].strip() not in _MISSING), strict=True))
    left_out = {j % width for j in (target, *dropped)}
    a = [numbers for j, fields in enumerate(columns) if j not in left_out for numbers in _numeric(fields)]
    return np.array(a).T, _numeric(columns[target])[-1]


def _numeric(fields: Sequence[str]) -> list[Array]:
    """Numbers, with their median where one is missing; or an indicator for each word."""
    try:
        values = np.array([np.nan if field in _MISSING else float(field) for field in fields])
    except ValueError:
        return [(np.array(fields) == word).astype(float) for word in sorted(set(fields) - _MISSING)]
    return [np.where(np.isnan(values), np.nanmedian(values), values)]
