"""A sweep: one row of results for each scenario of a design."""

import numpy as np
import pyarrow as pa

from jitvendor.analysis.digest import Digest, merge
from jitvendor.analysis.outputs import outputs_for, resolve_derivatives
from jitvendor.config.columns import ROW_COLUMNS, Column
from jitvendor.config.job import Job
from jitvendor.design.grid import Batch, Design
from jitvendor.design.table import LEFT_OPTIMAL, ScenarioTable
from jitvendor.errors import InputError
from jitvendor.quantities import LARGEST_WHOLE, OPTIMAL, Role, Status
from jitvendor.runner import arrow
from jitvendor.runner.kernel import MOST_CHUNK_ROWS, Kernel, chunk_rows, power_of_two_within
from jitvendor.runner.work import Emit, Outcome, RowWork
from jitvendor.tasks.sweep.summaries import Cells, Summaries, status_counts

PART_CELLS = 2**24
MOST_PARTS = 10**7
_FEW_VALUES = 4096


class Sweep(RowWork):
    def __init__(self, job: Job, table: ScenarioTable | None = None) -> None:
        design = self.design = Design(job, table)
        tabled = tuple(table.ranges) if table else ()
        derivatives = resolve_derivatives(job, tabled)
        columns = _columns(job, design, job.catalogue.derivative_columns(*derivatives))
        self.summaries = Summaries(design, list(columns))

        # A table may say `optimal` in some cells of a decision's column.
        self.decisions = tuple(name for name in tabled if job.catalogue.inputs[name].is_decision)
        self.computed = job.formulas.computed_inputs
        results = [column.name for column in columns if column.role == "result"]
        outputs = outputs_for(
            job, [*results, *self.decisions, *self.computed], job.checks, derivatives
        )
        self.kernel = Kernel(outputs, design.fixed, chunk_rows(design.rows, len(columns)))

        self.keeps_rows = job.output.rows
        self.part_rows = job.output.part_rows or _part_rows(design.rows, len(columns))
        parts = -(-design.rows // self.part_rows)
        if parts > MOST_PARTS:
            raise InputError(
                f"output.part_rows={self.part_rows} cuts the run into {parts:,} parts, and "
                f"the limit is {MOST_PARTS:,}. Raise it."
            )
        settings = {
            "scenarios": table and table.fingerprint,
            **design.draws.settings,
            "columns": list(job.columns),
            "checks": job.checks,
            "derivatives.of": list(derivatives.of),
            "derivatives.wrt": list(derivatives.wrt),
            "output.part_rows": min(self.part_rows, design.rows),
        }
        super().__init__(
            job,
            rows=design.rows,
            parts=parts,
            columns=columns,
            settings=settings,
            table=table,
            notes=design.draws.notes,
        )

    @property
    def row_bytes(self) -> float:
        return _row_bytes(self.design, self.columns)

    def compute(self, part: int, emit: Emit | None = None) -> Digest:
        return merge(self._summarised(start, count, emit) for start, count in self._chunks(part))

    def rows_of(self, part: int) -> list[pa.Table]:
        """The part's rows alone, for a caller that keeps them and wants no summaries."""
        return [self._chunk(start, count)[0] for start, count in self._chunks(part)]

    def finish(self, digest: Digest) -> Outcome:
        return Outcome(self.summaries.tables(digest), status_counts(digest), [])

    def _chunks(self, part: int) -> list[tuple[int, int]]:
        first, end = part * self.part_rows, min((part + 1) * self.part_rows, self.rows)
        step = self.kernel.rows
        return [(start, min(step, end - start)) for start in range(first, end, step)]

    def _summarised(self, start: int, count: int, emit: Emit | None) -> Digest:
        """Nothing of the chunk outlives this call, so the kernel can reuse its memory."""
        rows, status, cells = self._chunk(start, count)
        if emit:
            emit(rows)
        with np.errstate(over="ignore"):
            return self.summaries.digest(start, status, cells)

    def _chunk(self, start: int, count: int) -> tuple[pa.Table, np.ndarray, dict[str, Cells]]:
        batch = self.design.batch(start, count)
        decisions = {name: np.fmax(batch.inputs[name], OPTIMAL) for name in self.decisions}
        outputs = self.kernel(batch.inputs | decisions, count)
        status = outputs["status"]
        if batch.invalid is not None:
            status = np.where(batch.invalid, np.int8(Status.invalid_input), status)
        solved = status == Status.ok if status.any() else None

        cells: dict[str, Cells] = {}
        arrays = {
            "run_id": arrow.labels(np.zeros(count, np.int8), [self.run_id]),
            "scenario_id": arrow.numbers(np.arange(start, start + count), "int64"),
            "status": arrow.labels(status, list(Status.__members__)),
            **batch.carried,
        }
        for column in self.columns:
            name = column.name
            if name in arrays:
                continue
            if column.role == "input":
                cells[name] = self._input_cells(column, batch, outputs, solved)
            elif column.has(Role.MAY_BE_NULL):
                cells[name] = _finite(outputs[name], solved)
            else:
                cells[name] = Cells(outputs[name], solved)
            arrays[name] = arrow.numbers(cells[name].values, column.type, cells[name].valid)
        names = [column.name for column in self.columns]
        return pa.Table.from_arrays([arrays[name] for name in names], names), status, cells

    def _input_cells(
        self,
        column: Column,
        batch: Batch,
        outputs: dict[str, np.ndarray],
        solved: np.ndarray | None,
    ) -> Cells:
        name = column.name
        if name in self.fixed:
            return Cells(np.full(len(outputs["status"]), self.fixed[name]))
        if name in self.computed:
            return _finite(outputs[name], None if batch.invalid is None else ~batch.invalid)
        values = batch.inputs[name]
        if batch.invalid is None:
            return Cells(values)
        if name in self.decisions:
            chosen = (values == LEFT_OPTIMAL) & (True if solved is None else solved)
            values = np.where(chosen, outputs[name], values)
        whole = (np.floor(values) == values) & (abs(values) <= LARGEST_WHOLE)
        return _finite(values, whole if column.type == "int64" else None)


def _finite(values: np.ndarray, among: np.ndarray | None) -> Cells:
    valid = np.isfinite(values) if among is None else np.isfinite(values) & among
    return Cells(values, None if valid.all() else valid)


def _columns(job: Job, design: Design, derivatives: list[Column]) -> tuple[Column, ...]:
    catalogue = job.catalogue
    carried = design.table.carried if design.table else {}
    # A given decision is one column, input and result alike.
    given = [name for name in job.columns if name in design.fixed]
    shown = {*design.varying, *given, *job.formulas.computed_inputs, *catalogue.names_of("factor")}
    inputs = [name for name in catalogue.inputs if name in shown]
    if not catalogue.built_in:
        taken = [column.name for column in ROW_COLUMNS]
        for name in {*catalogue.inputs}.intersection([*taken, *job.columns]) | {*taken} & {
            *job.columns
        }:
            raise InputError(f"The function would give a second column named {name}. Rename it.")
    return (
        *ROW_COLUMNS,
        *(
            Column(n, "carried", "from the scenario table", type=kind)
            for n, kind in carried.items()
        ),
        *(catalogue.column(name, "input") for name in inputs),
        *(catalogue.column(n, "result") for n in job.columns if n not in inputs),
        *(catalogue.column(name, "check") for name in catalogue.checks if job.checks),
        *derivatives,
    )


def _row_bytes(design: Design, columns: tuple[Column, ...]) -> float:
    """Results hardly compress; labels, flags, counts and short axes nearly vanish."""
    short = {name for name, axis in design.axes.items() if len(axis) <= _FEW_VALUES}

    def size(column: Column) -> float:
        if column.name == "scenario_id":
            return 4
        repeats = column.type != "float64" or column.name in short or column.name in design.fixed
        return 0.4 if repeats and column.role != "carried" else 8

    return sum(map(size, columns))


def _part_rows(rows: int, columns: int) -> int:
    """A power of two that gives parts near 100 MB, and a run of a million rows several parts."""
    fitting = power_of_two_within(PART_CELLS // columns)
    shared_out = max(MOST_CHUNK_ROWS, 1 << (rows // 8).bit_length())
    return max(min(fitting, shared_out), 1 << (rows // MOST_PARTS).bit_length())
