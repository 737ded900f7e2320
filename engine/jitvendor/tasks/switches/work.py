"""A sweep along one input, and the switch points between its ends."""

from typing import Any

import numpy as np

from jitvendor.analysis.digest import Digest
from jitvendor.analysis.outputs import Outputs
from jitvendor.config.job import Job
from jitvendor.config.values import Axis
from jitvendor.errors import InputError, listing
from jitvendor.quantities import Status
from jitvendor.runner.kernel import Kernel
from jitvendor.runner.schemas import as_table, schema
from jitvendor.runner.work import Outcome
from jitvendor.tasks.sweep.work import Sweep
from jitvendor.tasks.switches.search import Leads, Probe, Switch, find_switches

SWITCHES_TABLE = schema(
    "input material at:float64 deliveries_before:int64 deliveries_after:int64",
    "status_before status_after",
)
_CHUNK_ROWS = 2**14


class Switches(Sweep):
    def __init__(self, job: Job) -> None:
        self.found = locate_switches(job)
        super().__init__(job)

    def finish(self, digest: Digest) -> Outcome:
        swept = super().finish(digest)
        return Outcome(swept.tables | self.found.tables, swept.status_counts, self.found.notes)


def locate_switches(job: Job) -> Outcome:
    name, low, high = _range(job)
    materials = job.optimised_materials
    if not materials:
        raise InputError("task=switches needs a material whose deliveries are optimal. Set one so.")
    model = Outputs(job.catalogue.materials, job.formulation, (), formulas=job.formulas)
    kernel = Kernel(Leads(model), job.fixed, _CHUNK_ROWS)

    def probe_chunk(points: np.ndarray) -> Probe:
        row = kernel({name: points}, len(points))
        counts = (np.where(row["status"], 0, row[f"{m}.count"]) for m in materials)
        leads = [row[f"{m}.lead"] for m in materials]
        return Probe(np.column_stack([row["status"], *counts]), np.column_stack(leads))

    def probe(points: np.ndarray) -> Probe:
        chunks = map(probe_chunk, np.split(points, range(_CHUNK_ROWS, len(points), _CHUNK_ROWS)))
        return Probe(*map(np.concatenate, zip(*chunks, strict=True)))

    switches = find_switches(probe, low, high, job.catalogue.inputs[name].key)
    rows = [row for switch in switches for row in _rows(name, materials, switch)]
    edges = [(s.at, s.after[0]) for s in switches if s.before[0] != s.after[0]]
    starts = [(low, int(probe(np.array([low])).states[0, 0])), *edges]
    notes = [
        f"No solution for {name} from {start:.10g} to {end:.10g}: {Status(status).name}."
        for (start, status), (end, _) in zip(starts, [*edges, (high, 0)], strict=True)
        if status
    ]
    return Outcome({"switches": as_table(SWITCHES_TABLE, rows)}, {}, notes)


def _range(job: Job) -> tuple[str, float, float]:
    for name, varied in job.varied.items():
        is_real = not job.catalogue.inputs[name].is_whole
        if len(job.varied) == 1 and isinstance(varied, Axis) and is_real and np.ptp(varied.values):
            return name, float(varied.values.min()), float(varied.values.max())
    found = listing(f"{name} ({varied.describe()})" for name, varied in job.varied.items())
    raise InputError(
        "task=switches takes exactly one real input with a list or a range, not a distribution. "
        f"What varies here: {found or 'nothing'}. Try params.theta=lin:0:0.1:101."
    )


def _rows(name: str, materials: list[str], switch: Switch) -> list[dict[str, Any]]:
    (status_before, *before), (status_after, *after) = switch.before, switch.after
    return [
        {
            "input": name,
            "material": material,
            "at": switch.at,
            "deliveries_before": None if status_before else earlier,
            "deliveries_after": None if status_after else later,
            "status_before": Status(status_before).name,
            "status_after": Status(status_after).name,
        }
        for material, earlier, later in zip(materials, before, after, strict=True)
        if (status_before, earlier) != (status_after, later)
    ]
