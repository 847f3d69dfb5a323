"""Runs ifbs-gpu and the probe, as built by `make bench-programs`."""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from harness import TOOLS, repeats
from harness.certificate import Array, Data, Fits, relative_gaps
from harness.problems import POINTS, PROBE, Race, fold_ids

PROGRAM = TOOLS / "bench/ifbs-gpu"
_DEFAULT_TOL = 1e-6
_SPIN = 0.3  # seconds for which OpenBLAS's threads may hold a core after the harness's own products
_LIMIT = 3  # the exit status of a run that ended at a limit

# A child's peak starts from its parent's, so a small parent has to take it.
_PEAK = """import resource, subprocess, sys
status = subprocess.run(sys.argv[1:]).returncode
print()
print(1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, end="")
sys.exit(status)"""


@dataclass(frozen=True)
class Run:
    seconds: float  # the least solve_seconds
    gap: float  # the worst relative gap, by the harness
    tol: float  # below the race's gap only if the program's own certificate did not satisfy the harness
    report: dict[str, Any]  # the --json output


def arguments(race: Race, data: Data, threads: int, scratch: Path) -> list[Any]:
    command: list[Any] = [PROGRAM, race.task, *race.files, "--json", "--quiet", "--device", "cpu", "--threads", threads]
    command += ["--loss", "logistic"] * race.logistic + ["--intercept"] * race.intercept
    command += ["--l1-ratio", race.l1_ratio] * (race.l1_ratio < 1)
    if race.task == "solve":
        return [*command, "--rho", race.rhos(data).item()]
    if race.task == "cv":
        np.savetxt(scratch / "folds.csv", fold_ids(len(data.b)) + 1, fmt="%d")
        command += ["--fold-ids", scratch / "folds.csv"]
    return [*command, "--count", POINTS, "--min-ratio", 1 / race.divisor]


def run(race: Race, data: Data, threads: int, runs: int = 5, budget: float = 1.5) -> Run:
    """Checks one run's coefficients, then repeats it up to that many runs or seconds."""
    with tempfile.TemporaryDirectory() as folder:
        out, rhos = Path(folder) / "x.npy", race.rhos(data)
        for tol in race.gap * np.array([1, 0.3, 0.1, 0.01, 0.001]):
            command = arguments(race, data, threads, Path(folder)) + ["--tol", tol] * bool(tol != _DEFAULT_TOL)
            report = json.loads(output([*command, "--out", out]))
            gap = _worst_gap(data, rhos, report, np.load(out))
            if gap <= race.gap:
                break
        else:
            raise RuntimeError(f"ifbs-gpu missed the target on {race.name}: its gap is {gap:.3g}")
        if race.task == "cv" and report["status"] != "converged":  # the folds' fits are not written
            raise RuntimeError(f"ifbs-gpu ended {race.name} with status {report['status']}")
        times = [report["solve_seconds"]]
        time.sleep(_SPIN)
        while repeats.wanted(times, runs, budget):
            times.append(json.loads(output(command))["solve_seconds"])
    return Run(min(times), gap, float(tol), report)


def _worst_gap(data: Data, rhos: Array, report: dict[str, Any], x: Array) -> float:
    points = report.get("path", [report])
    np.testing.assert_allclose([point["rho"] for point in points], rhos, rtol=1e-10, err_msg="the grids differ")
    if "best" in report:  # cv writes the chosen point alone
        points, rhos = [report["best"]], rhos[[report["best"]["index"]]]
    fits = Fits(x.reshape(data.a.shape[1], len(rhos)), np.array([point["intercept"] for point in points]))
    return float(relative_gaps(data, rhos, fits).max())


def output_and_peak(command: list[Any]) -> tuple[str, int]:
    """The command's output, and its peak resident memory, mapped files included."""
    text, _, peak = output([sys.executable, "-S", "-c", _PEAK, *command]).rpartition("\n")
    return text, int(peak)


def peak_bytes(command: list[Any]) -> int:
    return output_and_peak(command)[1]


def probe(*args: Any) -> Any:
    return json.loads(output([PROBE, *args]))


@cache
def read_seconds(size: int, threads: int) -> float:
    """The time of the best streaming read of that many bytes."""
    return float(size / probe("read", size, threads))


def output(command: list[Any]) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, check=False)
    if done.returncode not in (0, _LIMIT):
        raise RuntimeError(f"{' '.join(words)}: {done.stderr.strip()}")
    return done.stdout
