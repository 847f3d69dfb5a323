"""Times one race: the peers' contenders and ifbs-gpu, one after the other, by the clock."""

from dataclasses import dataclass, field, replace

import numpy as np

from harness import program, repeats
from harness.calibration import Settings, best_seconds
from harness.problems import Race
from harness.search import TIGHTEST, Trial, tolerance
from harness.worker import Entry, Request, Worker

_LONG = 3.0  # seconds: a run this long, after the warm-up on a small problem, gains nothing from a repeat


@dataclass(frozen=True)
class Time:
    """A contender's best."""

    peer: str
    variant: str
    tol: float
    threads: int
    seconds: float
    gap: float


@dataclass
class Result:
    race: str
    contenders: list[Time]  # the fastest first
    others: dict[str, str]  # why each remaining peer was not timed
    ours: Time | None = None
    read_seconds: float | None = None
    loss_difference: float | None = None  # in cv: the largest relative one from the fastest peer's mean errors
    peer_losses: list[float] = field(default_factory=list, repr=False)

    @property
    def speedup(self) -> float | None:
        return self.contenders[0].seconds / self.ours.seconds if self.ours and self.contenders else None


def time_peers(race: Race, workers: dict[str, Worker], settings: Settings, threads: int, margin: float) -> Result:
    """Times the variants whose calibration came within margin of the best, with and without threads."""
    timed: list[tuple[Trial, Entry, Request]] = []
    for entry, setting in sorted(settings.items(), key=lambda item: item[1].seconds):
        if setting.verdict != "reached" or setting.seconds > margin * best_seconds(settings):
            continue
        counts = {threads} if race.task == "cv" else {1, threads} if entry.threaded else {1}
        for count in sorted(counts):
            cap = 4 * count * setting.seconds + 1
            request = Request(race, entry.variant, tolerance(setting.rung), cap, count, wall=True, budget=repeats.SHORT)
            trial = workers[entry.peer].run(request)
            while not trial.capped and trial.excess > 1 and request.tol > tolerance(TIGHTEST):
                request = replace(request, tol=request.tol * tolerance(1))  # threads change the rounding
                trial = workers[entry.peer].run(request)
            if trial.excess <= 1:
                timed.append((trial, entry, request))
    timed.sort(key=lambda item: item[0].seconds)
    if timed and timed[0][0].seconds < _LONG:
        trial, entry, request = timed[0]
        again = workers[entry.peer].run(replace(request, runs=2))
        if again.excess <= 1 and again.seconds < trial.seconds:
            timed[0] = again, entry, request
    contenders = [Time(e.peer, e.variant, r.tol, r.threads, t.seconds, t.excess * race.gap) for t, e, r in timed]
    others = {peer: _excuse(peer, settings, margin) for peer in workers if all(c.peer != peer for c in contenders)}
    return Result(race.name, contenders, others, peer_losses=timed[0][0].losses if timed else [])


def time_ours(race: Race, result: Result, threads: int) -> None:
    data = race.load()
    run = program.run(race, data, threads)
    result.ours = Time("ifbs-gpu", "auto", run.tol, threads, run.seconds, run.gap)
    result.read_seconds = program.read_seconds(data.bytes, threads)
    if result.peer_losses:
        losses = np.array([point["mean_loss"] for point in run.report["path"]])
        result.loss_difference = float(np.abs(losses / result.peer_losses - 1).max())


def _excuse(peer: str, settings: Settings, margin: float) -> str:
    verdicts = {setting.verdict for entry, setting in settings.items() if entry.peer == peer}
    if not verdicts:
        return "no solver"
    return "misses the gap" if verdicts == {"missed"} else f"> {margin:g}×"
