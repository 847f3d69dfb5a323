"""Writes results as JSON, Markdown and a chart."""

import argparse
import json
import os
import platform
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from statistics import geometric_mean
from typing import Any

from harness import CORES, TOOLS, cpu_field
from harness.timing import Result

RESULTS = TOOLS / "results"


def machine() -> str:
    kernels = os.environ.get("OPENBLAS_CORETYPE", "own choice of")
    return f"{cpu_field('model name') or platform.machine()}, {len(CORES)} cores, OpenBLAS's {kernels} kernels"


def figure(value: float | None, unit: str = "") -> str:
    """Three significant digits, and no exponent."""
    return "–" if value is None else f"{value:.{0 if value >= 100 else 1 if value >= 10 else 2}f}{unit}"


def speedup_cell(speedup: float | None) -> str:
    return figure(speedup, "×") + (" (lost)" if speedup and speedup < 1 else "")


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def write(name: str, record: dict[str, Any], *paragraphs: str) -> None:
    """Saves NAME.json and NAME.md, and prints the latter."""
    RESULTS.mkdir(parents=True, exist_ok=True)
    text = "\n\n".join([*filter(None, paragraphs), f"Machine: {machine()}."]) + "\n"
    (RESULTS / f"{name}.json").write_text(json.dumps({"machine": machine(), **record}, indent=1) + "\n")
    (RESULTS / f"{name}.md").write_text(text)
    print(f"{text}\nSaved as {RESULTS / name}.*", flush=True)


def progress(result: Result) -> str:
    return "  ".join(_row(result))


def write_race(name: str, options: argparse.Namespace, versions: dict[str, str], results: list[Result]) -> None:
    speedups = [r.speedup for r in results if r.speedup]
    mean = geometric_mean(speedups) if speedups else None
    conditions = (
        f"Gap {options.gap:g}, {'with an' if options.intercept else 'no'} intercept, threads: {options.threads}, "
        f"seed {options.seed}, rows ×{options.rows:g}, columns ×{options.cols:g}."
    )
    headline = f"Geometric mean {figure(mean, '×')}, least {figure(min(speedups, default=None), '×')}. {conditions}"
    header = ["Race", "ifbs-gpu, ms", "in reads of A", "Fastest peer", "ms", "in reads of A", "Speed-up"]
    peers = [[r.race, *(_peer_cell(r, peer) for peer in versions)] for r in results]
    notes = [
        f"{r.race}: ifbs-gpu needed `--tol {r.ours.tol:g}`." for r in results if r.ours and r.ours.tol < options.gap
    ]
    if differences := [r.loss_difference for r in results if r.loss_difference is not None]:
        notes.append(f"Cross-validated errors differ from the fastest peer's by at most {max(differences):.1e}.")
    if speedups:
        _chart(RESULTS / f"{name}.png", results, f"Time to a duality gap of {options.gap:g}·F", mean)
    races = [asdict(r) | {"speedup": r.speedup} for r in results]
    write(
        name,
        {"options": vars(options), "versions": versions, "geometric_mean": mean, "races": races},
        headline,
        table(header, [_row(r) for r in results]),
        table(["Race", *(f"{peer} {version}, ms" for peer, version in versions.items())], peers),
        " ".join(notes),
    )


def _row(result: Result) -> list[str]:
    def times(seconds: float | None) -> list[str]:
        reads = seconds / result.read_seconds if seconds and result.read_seconds else None
        return [figure(seconds and 1000 * seconds), figure(reads)]

    best = result.contenders[0] if result.contenders else None
    return [
        result.race,
        *times(result.ours.seconds if result.ours else None),
        f"{best.peer} ({best.variant})" if best else "none reaches the gap",
        *times(best.seconds if best else None),
        speedup_cell(result.speedup),
    ]


def _peer_cell(result: Result, peer: str) -> str:
    return next((figure(1000 * c.seconds) for c in result.contenders if c.peer == peer), result.others.get(peer, "–"))


def _chart(path: Path, results: list[Result], title: str, mean: float | None) -> None:
    from matplotlib.figure import Figure  # slow to import

    shown = [(r, r.ours, r.contenders[0]) for r in results if r.ours and r.contenders]
    canvas = Figure(figsize=(8, 1.4 + 0.28 * len(shown)), layout="constrained")
    axes = canvas.subplots()
    places = range(len(shown))
    ours, theirs = [1000 * o.seconds for _, o, _ in shown], [1000 * p.seconds for _, _, p in shown]
    axes.hlines(places, ours, theirs, color="#c8c8c8", zorder=1)
    axes.scatter(ours, places, color="#0b62a4", label="ifbs-gpu")
    axes.scatter(theirs, places, color="#d9730d", marker="s", label="fastest peer")
    axes.set(xscale="log", xlabel="milliseconds (logarithmic)", ylim=(len(shown) - 0.5, -0.5))
    axes.set_title(f"{title}: speed-up {figure(mean, '×')} in the geometric mean", fontsize=11)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.set_yticks(places, [r.race.replace(" /", ", ρmax/") for r, _, _ in shown])
    axes.secondary_yaxis("right").set_yticks(places, [f"{figure(r.speedup, '×')}  {p.peer}" for r, _, p in shown])
    axes.grid(axis="x", color="#eeeeee")
    axes.set_axisbelow(True)
    canvas.legend(loc="outside lower center", ncols=2, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    canvas.savefig(path, dpi=100)
