"""One streaming pass from a user's table to a clean file, before any scenario is solved."""

import hashlib
from collections.abc import Iterator
from functools import reduce
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jitvendor.config.job import Job, TableOptions
from jitvendor.design.reading.columnar import open_frame, open_parquet
from jitvendor.design.reading.headers import Headings
from jitvendor.design.reading.numbers import MARKS, NumberReader
from jitvendor.design.reading.raw import RawBatch, RawTable
from jitvendor.design.reading.text import open_text
from jitvendor.design.reading.workbook import open_workbook
from jitvendor.design.table import INVALID, LEFT_OPTIMAL, ScenarioTable
from jitvendor.errors import InputError, shorten

MOST_NAMED_CELLS = 5
_DEFAULT_OPTIONS = TableOptions()._asdict().items()
_TOTALS = ("total", "totals", "total:", "sum", "grand total", "average")


def read_scenarios(job: Job, scratch: Path) -> ScenarioTable:
    headings = Headings(job.catalogue)
    is_file = isinstance(job.scenarios, Path)
    source = f"scenarios={job.scenarios}" if is_file else "scenarios"
    raw = _open_file(job, headings) if is_file else open_frame(job.scenarios, headings)
    positions = headings.inputs(source, raw.header)
    carried, notes = headings.carried(raw.header)
    path = scratch / "scenarios.arrow"

    marks = dict.fromkeys(positions, MARKS[job.table.decimal or "point"])
    staging = _Staging(job, raw, positions, carried, marks)
    staging.write(path)
    if not staging.ends:
        raise InputError(f"{source} has a header and no rows. Add a row for each scenario.")
    if not job.table.decimal and (settled := staging.settled_marks(source)) != marks:
        staging = _Staging(job, raw, positions, carried, settled)
        staging.write(path)

    notes = [*raw.notes, *notes, *staging.faults]
    if staging.total_row:
        notes.append(f"Row {staging.total_row} looks like a total, but was run as a scenario.")
    if staging.invalid_rows > len(staging.faults):
        notes.append(f"In all, {staging.invalid_rows:,} rows of the table are invalid_input.")
    kept = {
        n: kind
        for n, kind in staging.types.items()
        if raw.header[carried[n]].strip() or n in staging.filled
    }
    ranges = {
        name: (low, high) if low <= high else (0, 0) for name, (low, high) in staging.ranges.items()
    }
    with (job.scenarios if is_file else path).open("rb") as file:
        content = hashlib.file_digest(file, "sha256").hexdigest()[:16]
    chosen = (item for item in job.table._asdict().items() if item not in _DEFAULT_OPTIONS)
    options = "".join(f", {key} {value}" for key, value in chosen)
    return ScenarioTable(
        path, np.array(staging.ends), ranges, kept, f"content {content}{options}", notes
    )


def _open_file(job: Job, headings: Headings) -> RawTable:
    path = job.scenarios
    try:
        with path.open("rb") as file:
            magic = file.read(4)
    except OSError as error:
        raise InputError(
            f"scenarios={path} cannot be read ({error.strerror}). "
            "Give the path of a CSV, TSV, xlsx or Parquet file."
        ) from None
    if magic == b"PAR1":
        return open_parquet(path, headings)
    if magic == b"PK\x03\x04":
        return open_workbook(path, job.table.sheet, headings)
    if magic == b"\xd0\xcf\x11\xe0" or magic[:2] == b"\x1f\x8b":
        raise InputError(
            f"scenarios={path} is an .xls, locked or gzip file. Save it as .xlsx or CSV."
        )
    return open_text(path, job.table.encoding, headings)


class _Staging:
    """One pass, under one assumption about each column's decimal mark."""

    def __init__(
        self,
        job: Job,
        raw: RawTable,
        positions: dict[str, int],
        carried: dict[str, int],
        marks: dict[str, str],
    ) -> None:
        self.declared, self.raw = job.catalogue.inputs, raw
        self.positions, self.carried = positions, carried
        self.readers = {
            name: NumberReader(mark, bool(job.table.decimal)) for name, mark in marks.items()
        }
        self.ranges = dict.fromkeys(positions, (np.inf, -np.inf))
        self.types: dict[str, str] = {}
        self.filled: set[str] = set()
        self.ends: list[int] = []
        self.faults: list[str] = []
        self.invalid_rows = 0
        self.total_row: int | None = None

    def write(self, path: Path) -> None:
        batches = map(self._clean, self._without_blank_rows())
        if (first := next(batches, None)) is None:
            return
        with pa.OSFile(str(path), "wb") as file, pa.ipc.new_file(file, first.schema) as writer:
            writer.write_batch(first)
            for batch in batches:
                writer.write_batch(batch)

    def settled_marks(self, source: str) -> dict[str, str]:
        in_file = set().union(*(reader.seen for reader in self.readers.values()))
        marks = {}
        for name, reader in self.readers.items():
            if len(reader.seen) > 1:
                (first, one), (row, other) = sorted(reader.seen.values())
                raise InputError(
                    f"{source}, row {row}, column {name}: {other} has another decimal mark than "
                    f"{one} in row {first}. Retype one of them, or set table.decimal."
                )
            mark = reader.settled_mark(in_file, self.raw.comma_separated)
            if reader.doubts and not mark:
                row, text = min(reader.doubts.values())
                raise InputError(
                    f"{source}, row {row}, column {name}: the {text[-4]!r} in {text} may be a "
                    "decimal mark or a thousands separator, and the other cells do not tell. "
                    "Set table.decimal=point or table.decimal=comma."
                )
            marks[name] = mark if reader.doubts and mark else reader.mark
        return marks

    def _without_blank_rows(self) -> Iterator[RawBatch]:
        for rows, columns in self.raw.batches():
            if not self.raw.typed:
                filled = (pc.not_equal(pc.utf8_trim(c, " \t\xa0\x1a"), "") for c in columns)
                keep = reduce(pc.or_, filled)
                rows = rows[keep.to_numpy(zero_copy_only=False)]
                columns = [pc.if_else(pc.equal(c, ""), None, c).filter(keep) for c in columns]
            if len(rows):
                yield RawBatch(rows, columns)

    def _clean(self, batch: RawBatch) -> pa.RecordBatch:
        staged, outside = {}, {}
        for name, position in self.positions.items():
            cells, entry = batch.columns[position], self.declared[name]
            if cells.type in (pa.float64(), pa.int64()):
                values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            else:
                values = self.readers[name].read(cells.cast(pa.string()), batch.rows)
            with np.errstate(invalid="ignore"):
                inside = entry.about.domain.contains(values)
            low, high = self.ranges[name]
            self.ranges[name] = values[inside].min(initial=low), values[inside].max(initial=high)
            outside[name] = ~inside & ~(entry.is_decision & (values == LEFT_OPTIMAL))
            staged[name] = values + 0.0
        invalid = np.any(list(outside.values()), axis=0)
        for at in np.flatnonzero(invalid)[: MOST_NAMED_CELLS - len(self.faults)]:
            name = next(name for name, flags in outside.items() if flags[at])
            self.faults.append(self._fault(name, batch, at, staged[name][at]))
        self.invalid_rows += int(invalid.sum())

        for name, position in self.carried.items():
            cells = staged[name] = batch.columns[position]
            self.types[name] = str(cells.type).replace("double", "float64")
            if cells.null_count < len(cells):
                self.filled.add(name)
        labels = (batch.columns[position][-1].as_py() for position in self.carried.values())
        is_total = any(str(label).strip().lower() in _TOTALS for label in labels)
        self.total_row = int(batch.rows[-1]) if is_total else None
        self.ends.append(len(invalid) + sum(self.ends[-1:]))
        return pa.record_batch({**staged, INVALID: invalid})

    def _fault(self, name: str, batch: RawBatch, at: int, value: float) -> str:
        text = batch.columns[self.positions[name]][at].as_py()
        if text is None or not str(text).strip():
            cause = f"the cell is {self.raw.empty}"
        elif np.isfinite(value):
            cause = f"{value:g} must be {self.declared[name].about.domain.text}"
        else:
            cause = f"{shorten(text, 30)!r} is not a number"
        return f"Row {batch.rows[at]}, column {name}: {cause}, so the row is invalid_input."
