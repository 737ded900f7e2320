"""Exact sums, minima and maxima of results over the bins of one or two inputs."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from jitvendor.analysis.digest import MERGERS, NEUTRAL
from jitvendor.design.grid import Design, along

VALUE_BINS = 32
_BEST_LINE = 1024


@dataclass(frozen=True, eq=False)
class AxisBins:
    """A list or a range: a bin for each value, or for each run of neighbours if there are many."""

    name: str
    stride: int
    bin_of_value: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @property
    def period(self) -> int:
        return self.stride * len(self.bin_of_value)

    def assign(self, first: int, count: int, run: int, inputs: dict[str, np.ndarray]) -> np.ndarray:
        return along(self.bin_of_value, self.stride // run, first, count)


@dataclass(frozen=True, eq=False)
class ValueBins:
    """A sampled or tabled input: bins of equal width, of which the outer two take the tails."""

    name: str
    logarithmic: bool
    low: np.ndarray
    high: np.ndarray
    period = math.inf
    stride = 1

    def assign(self, first: int, count: int, run: int, inputs: dict[str, np.ndarray]) -> np.ndarray:
        values, ends = inputs[self.name], np.array([self.low[0], self.high[-1]])
        if self.logarithmic:
            values, ends = np.log(values), np.log(ends)
        position = (values - ends[0]) * (len(self.low) / (ends[1] - ends[0] or 1))
        return np.fmin(np.fmax(position, 0), len(self.low) - 1).astype(np.intp)


def bins_for(design: Design, name: str, most: int) -> AxisBins | ValueBins:
    if name in design.axes:
        values = design.axes[name].values
        group = -(-len(values) // most)
        starts = np.arange(0, len(values), group)
        low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
        return AxisBins(name, design.strides[name], np.arange(len(values)) // group, low, high)
    drawn = design.drawn.get(name)
    if drawn is None:
        assert design.table
        first, last = design.table.ranges[name]
    else:
        first, last = drawn.bulk
    logarithmic = drawn is not None and drawn.is_logarithmic
    count = VALUE_BINS if last > first else 1
    edges = (np.geomspace if logarithmic else np.linspace)(first, last, count + 1)
    return ValueBins(name, logarithmic, edges[:-1], edges[1:])


@dataclass(frozen=True)
class Breakdown:
    key: str
    bins: tuple[AxisBins | ValueBins, ...]
    results: tuple[str, ...]

    @property
    def size(self) -> int:
        return math.prod(len(bins.low) for bins in self.bins)

    def cells(self, first: int, count: int, run: int, inputs: dict[str, np.ndarray]) -> np.ndarray:
        """The cells of `count` runs of `run` rows each."""
        cells = self.bins[0].assign(first, count, run, inputs)
        for bins in self.bins[1:]:
            cells = cells * len(bins.low) + bins.assign(first, count, run, inputs)
        return cells


class Gatherer:
    """Sorts one chunk's values into the cells of several breakdowns.

    Scattering a row costs ten times as much as a plain reduction. So a grid's rows are first seen
    as a matrix, whose every line is one cycle of the inner axes. Reducing each line serves all the
    outer axes, and reducing across the lines serves all the inner ones.
    """

    def __init__(
        self, breakdowns: list[Breakdown], start: int, count: int, inputs: dict[str, np.ndarray]
    ) -> None:
        strides = {bins.stride for one in breakdowns for bins in one.bins if bins.stride >= 16}
        line = min(strides, key=lambda stride: abs(math.log(stride / _BEST_LINE)), default=1)
        first, end = start // line, (start + count - 1) // line + 1
        starts = np.maximum(np.arange(first, end if line > 1 else 0) * line - start, 0)
        each_line, across_lines = partial(_each_line, starts), partial(_across_lines, line)
        self._routes: dict[str, tuple[Callable[..., np.ndarray], np.ndarray, int]] = {}
        for one in breakdowns:
            if line > 1 and all(bins.stride >= line for bins in one.bins):
                reduction: Callable[..., np.ndarray] = each_line
                cells = one.cells(first, end - first, line, inputs)
            elif 2 * line <= count and all(bins.period <= line for bins in one.bins):
                reduction, cells = across_lines, one.cells(start, line, 1, inputs)
            else:
                reduction, cells = _every_row, one.cells(start, count, 1, inputs)
            self._routes[one.key] = reduction, cells, one.size

    def gather(self, values: np.ndarray, merger: str, keys: Iterable[str]) -> Iterator[np.ndarray]:
        """The cells of each of these breakdowns."""
        combine, reduced = MERGERS[merger], {}
        for key in keys:
            reduction, cells, size = self._routes[key]
            if reduction not in reduced:
                reduced[reduction] = reduction(combine, values)
            total = np.full(size, NEUTRAL[merger])
            combine.at(total, cells, reduced[reduction])
            yield total


def _each_line(starts: np.ndarray, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    return combine.reduceat(values, starts)


def _across_lines(line: int, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    rest = len(values) % line
    folded = combine.reduce(values[: len(values) - rest].reshape(-1, line))
    combine(folded[:rest], values[len(values) - rest :], out=folded[:rest])
    return folded


def _every_row(combine: np.ufunc, values: np.ndarray) -> np.ndarray:
    return values
