"""A global sensitivity study of any function of named inputs, streamed in parts."""

import math
from functools import cached_property

import numpy as np

from jitvendor.analysis.digest import Digest, merge
from jitvendor.analysis.outputs import outputs_for
from jitvendor.config.job import Derivatives, Job
from jitvendor.design.sampling import rounded_up, unit_points
from jitvendor.quantities import Status
from jitvendor.runner.kernel import Kernel, chunk_rows
from jitvendor.runner.schemas import as_table, schema
from jitvendor.runner.work import Outcome, Work
from jitvendor.tasks.studies.estimator import REPLICATES, WIDEST_INTERVAL, Arrays, Estimator
from jitvendor.tasks.studies.unsolved import Unsolved

INDICES_TABLE = schema("output input input2 measure value:float64 low:float64 high:float64")

MOST_CHUNK_SAMPLES = 2**15
MOST_PARTS = 1024
LEAST_SAMPLES = 2 * REPLICATES
ROUNDING = 2.0**-48
"""A result that varies by less than this share of itself is constant."""

_UNUSED_SETTINGS = {"analysis.second_order": False, "analysis.levels": False}
"""Every study's run_id depends on these, whatever its method."""


class Study(Work):
    def __init__(self, job: Job, estimator: Estimator) -> None:
        self.task, self.estimator, self.outputs = job.task, estimator, estimator.outputs
        self.sampling, notes = rounded_up(job.sampling, LEAST_SAMPLES)
        samples = self.sampling.samples
        self.points = unit_points(self.sampling, estimator.dimensions, REPLICATES)

        wrt = estimator.differentiated
        function = outputs_for(
            job, self.outputs, derivatives=Derivatives(self.outputs if wrt else (), wrt)
        )
        held = 2 * estimator.dimensions + 3 * len(self.outputs) * len(estimator.varied)
        self.kernel = Kernel(
            function, job.fixed, min(chunk_rows(samples, held), MOST_CHUNK_SAMPLES)
        )
        self.chunk = min(samples, self.kernel.rows)

        inputs = [job.catalogue.column(name, "input") for name in job.varied]
        results = [job.catalogue.column(name, "result") for name in self.outputs]
        settings = self.sampling._asdict() | {"analysis.outputs": list(self.outputs)}
        super().__init__(
            job,
            rows=samples * estimator.evaluations,
            parts=min(samples // self.chunk, MOST_PARTS),
            columns=[*inputs, *results],
            settings=settings | _UNUSED_SETTINGS | estimator.settings,
            notes=notes,
        )

    @cached_property
    def _centres(self) -> dict[str, float]:
        """Rough means. Sums are taken about them, or a large offset would drown the variance."""
        count = min(64, self.sampling.samples // REPLICATES)
        outputs = self.kernel(self.estimator.draw(self.points[0].read(0, count)), count)
        return {y: float(np.median(np.nan_to_num(outputs[y]))) for y in self.outputs}

    def compute(self, part: int) -> Digest:
        size = self.sampling.samples // self.parts
        return merge(map(self._chunk, range(part * size, (part + 1) * size, self.chunk)))

    def _chunk(self, start: int) -> Digest:
        each = self.sampling.samples // REPLICATES
        replicates = slice(start // each, (start + self.chunk - 1) // each + 1)
        blocks = [p.read(start % each, min(each, self.chunk)) for p in self.points[replicates]]
        points, centres = np.stack(blocks, axis=1), self._centres
        unsolved, extremes = Unsolved(list(self.varied)), []

        def evaluate(inputs: Arrays) -> Arrays:
            flat = {name: values.ravel() for name, values in inputs.items()}
            outputs = self.kernel(flat, self.chunk)
            extremes.append([(outputs[y].min(), outputs[y].max()) for y in self.outputs])
            status = outputs.pop("status", np.zeros(self.chunk, np.int8))
            unsolved.evaluated += self.chunk
            if status.any() or not np.isfinite(extremes[-1]).all():
                finite = np.all([np.isfinite(outputs[y]) for y in self.outputs], axis=0)
                for code in np.unique(status[(status > 0) | ~finite]):
                    cause = Status(code).name if code else "not a finite number"
                    unsolved.add(cause, (status == code) & ((status > 0) | ~finite), flat)
            shape = points.shape[1:]
            return {n: (values - centres.get(n, 0)).reshape(shape) for n, values in outputs.items()}

        with np.errstate(all="ignore"):
            sums = self.estimator.sums(points, evaluate)
        unsolved.refuse_any(self.task)
        digest = {"min.y": np.min(extremes, axis=(0, 2)), "max.y": np.max(extremes, axis=(0, 2))}
        for at, y in enumerate(self.outputs):
            for name, values in sums[y].items():
                digest[f"sum.{at}.{name}"] = np.zeros((REPLICATES, *values.shape[1:]))
                digest[f"sum.{at}.{name}"][replicates] = values
        return digest

    def finish(self, digest: Digest) -> Outcome:
        indices, notes, samples = [], [], self.sampling.samples
        for at, y in enumerate(self.outputs):
            prefix = f"sum.{at}."
            sums = {k.removeprefix(prefix): v for k, v in digest.items() if k.startswith(prefix)}
            rows = [{"output": y} | row for row in self.estimator.rows(sums, samples)]
            least, most = digest["min.y"][at], digest["max.y"][at]
            if most - least <= ROUNDING * max(abs(least), abs(most)):
                notes.append(f"{y} is constant at {least:g}, so its indices are null.")
                rows = [row | dict.fromkeys(("value", "low", "high")) for row in rows]
            elif (imprecision := self.estimator.imprecision(rows)) > WIDEST_INTERVAL:
                enough = samples << math.ceil(2 * math.log2(imprecision / WIDEST_INTERVAL))
                notes.append(
                    f"samples={samples} is too few for {y}: an interval is wider than "
                    f"{WIDEST_INTERVAL}, or an index is impossible. Use about samples={enough}."
                )
            indices += rows
            notes += self.estimator.notes(y, rows)
        table = as_table(INDICES_TABLE, indices)
        return Outcome({"indices": table}, {Status.ok.name: self.rows}, notes)
