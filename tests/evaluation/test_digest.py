import datetime
import enum
import logging
import subprocess
import sys
import threading
from collections import deque
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.interpolate import CubicSpline

from fepsa.evaluation.digest import digest


@dataclass
class Load:
    force: float


class Model:
    def __init__(self, size):
        self.size, self.me, self.lock, self.log = size, self, threading.Lock(), logging.getLogger()

    def area(self):
        return self.size**2


class Slotted:
    __slots__ = ("size",)

    def __init__(self, size):
        self.size = size


Steel = enum.Enum("Steel", "S235 S355")
KINDS = {
    "path": lambda k: Path(f"case{k}/load.txt"),
    "dataclass": Load,
    "object": Model,
    "slots": Slotted,
    "method": lambda k: Model(k).area,
    "namespace": lambda k: SimpleNamespace(size=k),
    "dict key": lambda k: {k: "a"},
    "nested": lambda k: {("a", 1): [Load(k)]},
    "set": lambda k: {"a", k},
    "deque": lambda k: deque([k]),
    "bytes": lambda k: bytes([k]),
    "complex": lambda k: k * 1j,
    "decimal": Decimal,
    "enum": Steel,
    "date": lambda k: datetime.date(2020, 1, k),
    "numpy date": lambda k: np.datetime64(k, "ns"),
    "range": range,
    "shape": lambda k: np.zeros(2).reshape(k, -1),
    "object array": lambda k: np.array([Load(k)]),
    "mask": lambda k: np.ma.masked_equal([1, 2], k),
    "sparse": lambda k: sparse.csr_array([[0, k]]),
    "spline": lambda k: CubicSpline([0, 1, 2], [0, k, 0]),
    "ufunc": lambda k: (np.sin, np.cos)[k - 1],
    "closure": lambda k: lambda t: k * t,
    "lambda": lambda k: (lambda t: t + 1, lambda t: t - 1)[k - 1],
    "partial": lambda k: partial(max, k),
}


@pytest.mark.parametrize("make", KINDS.values(), ids=KINDS)
def test_a_digest_follows_the_contents(make):
    assert digest(make(1)) == digest(make(1)) != digest(make(2))


def test_order_sharing_and_use_do_not_count():
    row, rng = [1.0], np.random.default_rng()
    before = digest({"a": row, "b": row, "rng": rng})
    rng.random()
    assert digest({"rng": rng, "b": (np.float64(1),), "a": [1.0]}) == before


def test_another_process_has_the_same_digests():
    script = "from test_digest import *; print(*(digest(make(1)) for make in KINDS.values()))"
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=Path(__file__).parent)
    assert printed.decode().split() == [digest(make(1)) for make in KINDS.values()]
