"""A sweep's summaries: gathered chunk by chunk, and turned into small tables at the end."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from jitvendor.analysis.digest import MERGERS, NEUTRAL, Digest
from jitvendor.config.columns import Column, headline
from jitvendor.design.grid import Design
from jitvendor.quantities import Role, Status
from jitvendor.runner.schemas import Records, as_table, schema
from jitvendor.tasks.sweep.breakdown import AxisBins, Breakdown, Gatherer, ValueBins, bins_for

_SPREAD = "min:float64 mean:float64 max:float64"
_COUNTS = "result rows:int64 ok_rows:int64"
TABLES = {
    "summary": schema("name count:int64", _SPREAD),
    "axis_summary": schema("input value:float64 low:float64 high:float64", _COUNTS, _SPREAD),
    "delivery_map": schema("x_input x:float64 y_input y:float64", _COUNTS, _SPREAD),
}

MOST_MAIN_RESULTS = 12
MOST_INPUTS = 16
MOST_MATERIALS = 4
MOST_AXIS_BINS = 1024
MOST_MAP_BINS = 101
_COLUMN_KEYS = ("sum.count", "sum.column", "min.column", "max.column")


class Cells(NamedTuple):
    """A column of one chunk. `valid` is None where no cell is null."""

    values: np.ndarray
    valid: np.ndarray | None = None


class Summaries:
    def __init__(self, design: Design, columns: list[Column]) -> None:
        self.columns = [c.name for c in columns if c.role not in ("key", "status", "carried")]
        results = [
            c
            for c in columns
            if c.role == "result" and (c.has(Role.HEADLINE) or not c.has(Role.MAY_BE_NULL))
        ]
        self.nullable = {column.name for column in results if column.has(Role.MAY_BE_NULL)}
        names = [column.name for column in results]
        touched = {column.material for column in columns if column.name in design.varying}
        whole = sorted(
            (c for c in results if c.type == "int64"), key=lambda c: c.material not in touched
        )
        counts = tuple(column.name for column in whole[:MOST_MATERIALS])
        shown = (*(headline(results)[:MOST_MAIN_RESULTS] or names[:3]), *counts)
        self.shown = tuple(dict.fromkeys(shown))

        def size(name: str) -> int:
            return len(design.axes[name]) if name in design.axes else 2

        inputs = [name for name in design.varying if size(name) > 1][:MOST_INPUTS]
        self.axes = [
            Breakdown(f"axis{at}", (bins_for(design, name, MOST_AXIS_BINS),), self.shown)
            for at, name in enumerate(inputs)
        ]
        # Candidate deliveries have no bearing on another material's best.
        candidates = {c.name for c in columns if c.material and c.has(Role.DECISION)}
        causes = [name for name in inputs if name not in candidates]
        finest = sorted(causes, key=size, reverse=True)[:2]
        pair = tuple(bins_for(design, name, MOST_MAP_BINS) for name in finest)
        self.map = Breakdown("map", pair, counts) if len(pair) == 2 and counts else None

    def digest(self, start: int, status: np.ndarray, cells: dict[str, Cells]) -> Digest:
        solved = (status == Status.ok) if status.any() else None
        counts = [len(status)] if solved is None else np.bincount(status)
        digest = {"sum.status": np.pad(counts, (0, len(Status) - len(counts)))}

        breakdowns = [*self.axes, *filter(None, [self.map])]
        inputs = {name: column.values for name, column in cells.items()}
        gatherer = Gatherer(breakdowns, start, len(status), inputs)

        def gather(name: str, values: np.ndarray, merger: str, keys: list[str]) -> None:
            totals = gatherer.gather(values, merger, keys)
            digest.update(zip((f"{merger}.{key}.{name}" for key in keys), totals, strict=True))

        keys = [breakdown.key for breakdown in breakdowns]
        gather("rows", np.broadcast_to(1.0, len(status)), "sum", keys)
        if solved is None:
            digest |= {f"sum.{key}.solved": digest[f"sum.{key}.rows"] for key in keys}
        else:
            gather("solved", solved.astype(float), "sum", keys)

        statistics = []
        for name in self.columns:  # all passes over one column together, while it is in cache
            statistics.append(_statistics(cells[name]))
            if keys := [one.key for one in breakdowns if name in one.results]:
                values, valid = cells[name]
                for merger, neutral in NEUTRAL.items():
                    kept = values if valid is None else np.where(valid, values, neutral)
                    gather(name, kept, merger, keys)
                if name in self.nullable:
                    counted = np.ones(len(status)) if valid is None else valid.astype(float)
                    gather(f"{name}.count", counted, "sum", keys)
        return digest | dict(zip(_COLUMN_KEYS, np.array(statistics).T, strict=True))

    def tables(self, digest: Digest) -> dict[str, pa.Table]:
        summary = [
            {"name": name, "count": int(count), **_spread(count, total, least, most)}
            for name, count, total, least, most in zip(
                self.columns, *(digest[key].tolist() for key in _COLUMN_KEYS), strict=True
            )
        ]
        extremes = {row["name"]: (row["min"], row["max"]) for row in summary}
        along_axes = []
        for axis in self.axes:
            name, places = axis.bins[0].name, _places(axis.bins[0], extremes)
            along_axes += [{"input": name} | places[at] | row for at, row in _rows(axis, digest)]
        tables = {"summary": summary, "axis_summary": along_axes}
        if self.map:
            x, y = self.map.bins
            xs, ys = _places(x, extremes), _places(y, extremes)
            tables["delivery_map"] = [
                {"x_input": x.name, "x": xs[cell // len(ys)]["value"]}
                | {"y_input": y.name, "y": ys[cell % len(ys)]["value"], **row}
                for cell, row in _rows(self.map, digest)
            ]
        return {name: as_table(TABLES[name], rows) for name, rows in tables.items()}


def status_counts(digest: Digest) -> dict[str, int]:
    counts = zip(Status, digest["sum.status"].tolist(), strict=True)
    return {status.name: int(count) for status, count in counts if count}


def _statistics(cells: Cells) -> tuple[float, float, float, float]:
    values = cells.values if cells.valid is None else cells.values[cells.valid]
    if not len(values):
        return 0, NEUTRAL["sum"], NEUTRAL["min"], NEUTRAL["max"]
    total = np.count_nonzero(values) if values.dtype == bool else np.einsum("i->", values)
    return len(values), float(total), values.min(), values.max()


def _spread(count: float, total: float, least: float, most: float) -> dict[str, float | None]:
    if not count:
        return {"min": None, "mean": None, "max": None}
    mean = min(max(total / count, least), most) if abs(total) < np.inf else None
    return {"min": least, "mean": mean, "max": most}


def _places(bins: AxisBins | ValueBins, extremes: dict[str, tuple[float, float]]) -> Records:
    low, high, middle = bins.low.tolist(), bins.high.tolist(), (bins.low + bins.high) / 2
    least, most = extremes[bins.name]
    if isinstance(bins, ValueBins) and least is not None:
        low[0], high[-1] = min(low[0], least), max(high[-1], most)
    places = zip(middle.tolist(), low, high, strict=True)
    return [{"value": value, "low": first, "high": last} for value, first, last in places]


def _rows(breakdown: Breakdown, digest: Digest) -> list[tuple[int, dict[str, Any]]]:
    """A row for each result in each cell that holds any scenario."""
    key = breakdown.key
    rows, solved = (digest[f"sum.{key}.{name}"].astype(int).tolist() for name in ("rows", "solved"))
    found = []
    for name in breakdown.results:
        statistics = zip(*(digest[f"{m}.{key}.{name}"].tolist() for m in MERGERS), strict=True)
        counted = digest.get(f"sum.{key}.{name}.count", solved)
        for cell, (total, least, most) in enumerate(statistics):
            if rows[cell]:
                counts = {"result": name, "rows": rows[cell], "ok_rows": solved[cell]}
                found.append((cell, counts | _spread(float(counted[cell]), total, least, most)))
    return found
