"""Reads the real data sets of the shared folder."""

import csv
import zipfile
from collections.abc import Callable, Collection
from xml.etree import ElementTree

import numpy as np
from scipy import io, sparse

from harness.certificate import Data
from harness.everyday.encoding import encode
from harness.problems import SHARED


def _rows(file: str, delimiter: str = ",") -> list[list[str]]:
    lines = (line.strip(" ") for line in (SHARED / file).read_text().splitlines())
    return [row for row in csv.reader(lines, delimiter=delimiter) if row]


def _table(file: str, target: int, dropped: Collection[int] = (), delimiter: str = ",", header: int = 1) -> Data:
    return Data(*encode(_rows(file, delimiter)[header:], target, dropped))


def _diabetes64() -> Data:
    rows = [x + y for x, y in zip(_rows("diabetesX.csv")[1:], _rows("diabetesY.csv"), strict=True)]
    return Data(*encode(rows, -1))


def _energy() -> Data:
    with zipfile.ZipFile(SHARED / "ENB2012_data.xlsx") as book:
        sheet = ElementTree.fromstring(book.read("xl/worksheets/sheet1.xml"))
    rows = [[value.text or "" for value in row.iterfind("{*}c/{*}v")] for row in sheet.iterfind(".//{*}row")]
    return Data(*encode([row for row in rows[1:] if row], -2, [-1]))


def _libsvm(file: str, dense: bool) -> Data:
    from sklearn.datasets import load_svmlight_file  # slow to import

    a, b = load_svmlight_file(SHARED / file)
    return Data(np.asfortranarray(a.toarray()) if dense else sparse.csc_matrix(a.toarray()), b)


def _well() -> Data:
    a, b = io.mmread(SHARED / "well1850.mtx.gz"), io.mmread(SHARED / "well1850_rhs1.mtx.gz")
    return Data(sparse.csc_matrix(a.toarray()), np.ravel(b))


# The dropped columns are ids, names, and other responses.
TABLES: dict[str, Callable[[], Data]] = {
    "auto": lambda: _table("Auto.csv", 0, [-1]),
    "credit": lambda: _table("Credit.csv", -1, [0]),
    "crime": lambda: _table("CommViol.txt", -2, [0, 2, 3, 4, *range(-18, 0)]),
    "diabetes": lambda: _table("diabetes.data", -1, delimiter="\t"),
    "diabetes64": _diabetes64,
    "energy": _energy,
    "gasoline": lambda: _table("gasoline.csv", 1, [0]),
    "prostate": lambda: _table("prostate.data", -2, [0, -1], "\t"),
    "well1850": _well,
    "breast-cancer-logistic": lambda: _table("breast-cancer-wisconsin.data", -1, [0], header=0),
    "heart-logistic": lambda: _table("Heart.csv", -1, [0]),
    "heart_scale-logistic": lambda: _libsvm("heart_scale", dense=True),
    "horse-colic-logistic": lambda: _table("horse-colic.data", 23, [2, 22, 24, 25, 26, 27], " ", header=0),
    "leukemia-logistic": lambda: _table("leukemia.csv", -1, header=0),
    "small_train-logistic": lambda: _libsvm("small_train.dat", dense=False),
}
