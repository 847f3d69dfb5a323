"""The problems, their cached files, and the races run on them."""

import json
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from scipy import sparse

from harness import ROOT, TOOLS
from harness.certificate import Array, Data

PROBE = TOOLS / "bench/probe"
SHARED = ROOT.parent / "shared/data"
CACHE = TOOLS / "race-data"
POINTS, FOLDS = 100, 5

Recipe = dict[str, Any]  # a synthetic.Recipe
RECIPES: dict[str, Recipe] = {
    "paper": {"Kind": "paper", "Rows": 300, "Cols": 2000, "Nonzeros": 50},
    "sensing": {"Kind": "gaussian", "Rows": 2000, "Cols": 10000, "Nonzeros": 200, "Noise": 0.2},
    "wide": {"Kind": "correlated", "Rows": 500, "Cols": 40000, "Nonzeros": 100, "Noise": 0.2, "Correlation": 0.6},
    "tall": {"Kind": "correlated", "Rows": 20000, "Cols": 1000, "Nonzeros": 100, "Noise": 0.2, "Correlation": 0.9},
    "text": {"Kind": "text", "Rows": 20000, "Cols": 100000, "Nonzeros": 500, "Noise": 0.2, "Words": 100},
}
REAL = {"leukemia": "leukemia.csv", "gasoline": "gasoline.csv", "small_train": "small_train.dat"}


@dataclass(frozen=True)
class Race:
    problem: str  # a name in RECIPES or REAL, then "-logistic" for that loss or "-enet" for the elastic net
    folder: Path
    task: Literal["solve", "path", "cv"] = "solve"
    divisor: float = 10  # ρmax over the last ρ
    intercept: bool = False
    gap: float = 1e-6

    @property
    def logistic(self) -> bool:
        return self.problem.endswith("-logistic")

    @property
    def l1_ratio(self) -> float:
        return 0.5 if self.problem.endswith("-enet") else 1

    @property
    def plain(self) -> bool:
        """Whether the model is the Lasso with squared loss."""
        return not self.logistic and self.l1_ratio == 1

    @property
    def name(self) -> str:
        return f"{self.problem} /{self.divisor:g}" + ("" if self.task == "solve" else f" {self.task}")

    @property
    def files(self) -> tuple[Path, Path]:
        return next(self.folder.glob("A.np?")), self.folder / ("labels.npy" if self.logistic else "b.npy")

    def load(self) -> Data:
        matrix, response = self.files
        return Data(load_matrix(matrix), np.load(response), self.logistic, self.intercept, self.l1_ratio)

    def rhos(self, data: Data) -> Array:
        last = 1 / self.divisor
        return data.rho_max() * (np.array([last]) if self.task == "solve" else np.geomspace(1, last, POINTS))


def fold_ids(rows: int) -> Any:
    return np.random.default_rng(0).permutation(rows) % FOLDS


def recipe_of(name: str, seed: int = 0, rows: float = 1, cols: float = 1) -> Recipe:
    """The named recipe, with its rows and columns multiplied."""
    recipe = RECIPES[name]
    m, n = max(round(recipe["Rows"] * rows), 2 * FOLDS), max(round(recipe["Cols"] * cols), 2)
    return recipe | {"Rows": m, "Cols": n, "Nonzeros": min(recipe["Nonzeros"], n), "Seed": seed}


def folder_of(problem: str, seed: int = 0, rows: float = 1, cols: float = 1) -> Path:
    """The folder of a problem's files, which are made on first use."""
    name = problem.removesuffix("-logistic").removesuffix("-enet")
    recipe = None if name in REAL else recipe_of(name, seed, rows, cols)
    folder = CACHE / (f"{name}-{recipe['Rows']}x{recipe['Cols']}-seed{seed}" if recipe else name)
    if not folder.exists():
        partial = folder.with_name(folder.name + ".partial")
        shutil.rmtree(partial, ignore_errors=True)
        save(partial, generate(recipe) if recipe else _read(name))
        partial.rename(folder)
    return folder


def load_matrix(file: Path) -> Any:
    return np.load(file) if file.suffix == ".npy" else sparse.load_npz(file)


def save(folder: Path, data: Data) -> None:
    folder.mkdir(parents=True)
    if data.dense:
        np.save(folder / "A.npy", data.a)
    else:
        sparse.save_npz(folder / "A.npz", data.a, compressed=False)
    np.save(folder / "b.npy", data.b)
    classes = np.unique(data.b)
    np.save(folder / "labels.npy", np.where(data.b > (classes[0] if len(classes) == 2 else 0), 1.0, -1.0))


def generate(recipe: Recipe) -> Data:
    m, n = recipe["Rows"], recipe["Cols"]
    with subprocess.Popen([PROBE, "generate", json.dumps(recipe)], stdout=subprocess.PIPE) as probe:

        def take(count: int, dtype: str) -> Any:
            array = np.empty(count, dtype)
            stream: Any = probe.stdout
            if stream.readinto(array) != array.nbytes:
                raise RuntimeError(f"could not generate {recipe}")
            return array

        b = take(m, "f8")
        if recipe["Kind"] != "text":
            return Data(take(m * n, "f8").reshape((m, n), order="F"), b)
        offsets = take(n + 1, "i8")
        return Data(sparse.csc_matrix((take(offsets[-1], "f8"), take(offsets[-1], "i4"), offsets), (m, n)), b)


def _read(name: str) -> Data:
    path = SHARED / REAL[name]
    if name == "small_train":
        from sklearn.datasets import load_svmlight_file  # adelie's environment need not have it

        a, b = load_svmlight_file(path)
        return Data(sparse.csc_matrix(a.toarray()), b)
    if name == "leukemia":
        table = np.loadtxt(path, delimiter=",")
        return Data(np.asfortranarray(table[:, :-1]), table[:, -1].copy())
    table = np.loadtxt(path, delimiter=",", skiprows=1, quotechar='"')  # row name, octane, spectrum
    return Data(np.asfortranarray(table[:, 2:]), table[:, 1].copy())
