"""Row numbers to scenarios. The grid is never held in memory.

Rows count like the digits of a number: the table's rows change slowest, then the samples, then
the lists and ranges in the order in which their inputs are declared.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from jitvendor.config.job import MOST_ROWS, Job
from jitvendor.config.values import Axis
from jitvendor.design.draws import Draws
from jitvendor.design.table import ScenarioTable
from jitvendor.errors import InputError, listing


class Batch(NamedTuple):
    inputs: dict[str, np.ndarray]
    carried: dict[str, pa.Array]
    invalid: np.ndarray | None


def _cycled(
    read: Callable[[int, int], np.ndarray], size: int, stride: int, start: int, count: int
) -> np.ndarray:
    """Item (row // stride) % size for `count` rows from `start`, along the last dimension."""
    first, last = start // stride, (start + count - 1) // stride
    head = min(last - first + 1, size - first % size)
    cycles, tail = divmod(last - first + 1 - head, size)
    pieces = [read(first % size, head)]
    if cycles:
        pieces.append(np.tile(read(0, size), cycles))
    if tail:
        pieces.append(read(0, tail))
    items = np.concatenate(pieces, axis=-1)
    if stride == 1:
        return items
    # An item repeats `stride` times. If that is more than `count`, at most two items are shown.
    run = min(stride, count)
    skip = max(0, run - (stride - start % stride))
    spread = np.broadcast_to(items[..., None], (*items.shape, run))
    return spread.reshape(*items.shape[:-1], -1)[..., skip : skip + count]


def along(values: np.ndarray, stride: int, start: int, count: int) -> np.ndarray:
    """An axis's value in each of `count` rows from `start`."""
    return _cycled(lambda first, n: values[first : first + n], len(values), stride, start, count)


class Design:
    def __init__(self, job: Job, table: ScenarioTable | None = None) -> None:
        self.table = table
        tabled = table.ranges if table else {}
        self.axes = {k: v for k, v in job.varied.items() if isinstance(v, Axis)}
        self.draws = Draws(job)
        self.drawn, self.samples = self.draws.drawn, self.draws.samples
        self.varying = tuple(name for name in job.inputs if name in job.varied or name in tabled)
        self.fixed = {k: v for k, v in job.fixed.items() if k not in tabled}

        sizes = [len(axis) for axis in self.axes.values()]
        self.strides = {name: math.prod(sizes[at + 1 :]) for at, name in enumerate(self.axes)}
        self.grid_rows = math.prod(sizes)
        self.rows = (table.rows if table else 1) * self.samples * self.grid_rows
        if self.rows > MOST_ROWS:
            raise InputError(
                f"{listing(self.varying)} cross to {self.rows:,} rows, and the limit is 10^12. "
                "Use fewer values, or sample the inputs from distributions."
            )

    def batch(self, start: int, count: int) -> Batch:
        inputs = {
            name: along(axis.values, self.strides[name], start, count)
            for name, axis in self.axes.items()
        }
        if self.drawn:
            drawn = _cycled(self.draws.read, self.samples, self.grid_rows, start, count)
            inputs |= zip(self.drawn, drawn, strict=True)
        if not self.table:
            return Batch(inputs, {}, None)
        rows = np.arange(start, start + count) // (self.samples * self.grid_rows)
        tabled, carried, invalid = self.table.read(rows)
        return Batch(inputs | tabled, carried, invalid)
