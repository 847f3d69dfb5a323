"""How often a run is repeated before its least time counts."""

from collections.abc import Sequence

SHORT = 0.15  # seconds: a quicker solve, ours or a peer's, is repeated for this long
_MOST_RUNS = 30


def wanted(times: Sequence[float], runs: int = 5, budget: float = 3) -> bool:
    """Whether to run again: up to that many runs or seconds, and more runs if they are very short."""
    return (len(times) < runs and sum(times) < budget) or (len(times) < _MOST_RUNS and sum(times) < SHORT)
