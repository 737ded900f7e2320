"""Derivative-based measures and the active subspace.

`nu` is the mean squared derivative. By the Poincaré inequality the total Sobol' index is at most
C·nu/V, where C depends on the input's distribution alone (Roustant, Barthe and Iooss, Electronic
Journal of Statistics 11, 2017).
"""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from jitvendor.config.columns import derivative_names
from jitvendor.config.job import Job
from jitvendor.config.values import Axis, Varied
from jitvendor.errors import InputError, listing
from jitvendor.quantities import Role
from jitvendor.runner.schemas import Records
from jitvendor.tasks.studies.estimator import Arrays, Estimator, Evaluate, Measure, dot, width
from jitvendor.tasks.studies.presenting import Indices
from jitvendor.tasks.studies.task import StudyTask

_BESSEL_ZERO = 2.404825557695773  # the first of J0


def poincare_constant(varied: Varied) -> float:
    """NaN where none is known. For loguniform it applies to the derivative in ln x."""
    if isinstance(varied, Axis):
        return math.nan
    if varied.kind == "normal":  # cutting the tails only lowers it
        return varied.numbers[1] ** 2
    if varied.kind == "loguniform":
        return (math.log(varied.high / varied.low) / math.pi) ** 2
    span = varied.high - varied.low
    if varied.kind == "uniform":
        return (span / math.pi) ** 2
    symmetric = math.isclose(varied.numbers[1] - varied.low, span / 2)
    return (span / 2 / _BESSEL_ZERO) ** 2 if symmetric else math.nan


def _spread(varied: Varied) -> float:
    if isinstance(varied, Axis):
        return float(varied.values.std())
    return float(varied.quantile((np.arange(2**16) + 0.5) / 2**16).std())


class Dgsm(Estimator):
    def __init__(
        self, varied: dict[str, Varied], outputs: tuple[str, ...], whole: set[str]
    ) -> None:
        super().__init__(varied, outputs, len(varied), 1)
        self.differentiated = tuple(name for name in varied if name not in whole)
        self.constants = np.array([poincare_constant(one) for one in varied.values()])
        self.spreads = np.array([_spread(one) for one in varied.values()])

    def sums(self, points: np.ndarray, evaluate: Evaluate) -> dict[str, Arrays]:
        inputs = self.draw(points)
        outputs = evaluate(inputs)
        missing = np.full(points.shape[1:], np.nan)
        sums = {}
        for y in self.outputs:
            slopes = np.stack([outputs.get(derivative_names(y, x)[0], missing) for x in inputs], 1)
            bounded = slopes.copy()
            for at, (name, varied) in enumerate(self.varied.items()):
                if not isinstance(varied, Axis) and varied.kind == "loguniform":
                    bounded[:, at] *= inputs[name]
            sums[y] = {
                "value": outputs[y].sum(axis=-1),
                "square": dot(outputs[y], outputs[y]),
                "slope": slopes.sum(axis=-1),
                "products": slopes @ slopes.swapaxes(1, 2),
                "bounded": dot(bounded, bounded),
            }
        return sums

    def measures(self, means: Arrays) -> dict[Measure, float]:
        variance = means["square"] - means["value"] ** 2
        nu = np.diag(means["products"])
        measures = self.by_input("mean_derivative", means["slope"]) | self.by_input("nu", nu)
        measures |= self.by_input("total_order_bound", self.constants * means["bounded"] / variance)

        # In standard deviations of each input, so that units do not decide the directions.
        kept = np.isfinite(nu)
        names = [name for name, keep in zip(self.varied, kept, strict=True) if keep]
        covariance = (means["products"] * np.outer(self.spreads, self.spreads))[kept][:, kept]
        values, vectors = np.linalg.eigh(covariance)
        for rank, (value, vector) in enumerate(zip(values[::-1], vectors.T[::-1], strict=True), 1):
            measures[f"eigenvalue_{rank}", None, None] = max(value, 0.0)
            signed = vector * np.sign(vector[abs(vector).argmax()]) + 0.0
            for name, weight in zip(names, signed, strict=True):
                measures[f"eigenvector_{rank}", name, None] = weight
        return measures

    def rows(self, sums: Arrays, samples: int) -> Iterator[dict[str, Any]]:
        for row in super().rows(sums, samples):
            # A direction's sign and order may flip between replicates, so it gets no interval.
            yield row | {"low": None, "high": None} if "eigenvector" in row["measure"] else row

    def imprecision(self, rows: list[dict[str, Any]]) -> float:
        bounds = [r for r in rows if r["measure"] == "total_order_bound" and r["value"] is not None]
        return max((width(row) / max(row["value"], 1) for row in bounds), default=0.0)

    def notes(self, output: str, rows: Records) -> list[str]:
        nu = {row["input"]: row["value"] for row in rows if row["measure"] == "nu"}
        lacking = [x for x in self.differentiated if nu[x] is None]
        if not lacking or all(row["value"] is None for row in rows):
            return []
        return [
            f"{output} has no derivative in {listing(lacking)} at some samples, so those "
            "measures are null, and the active subspace is of the other inputs."
        ]


class DgsmTask(StudyTask):
    heading = "Derivative-based sensitivity"
    caption = (
        "An input's total Sobol' index is at most its bound. The eigenvector is the direction, in "
        "standard deviations, in which the result changes most."
    )
    measures = ("total_order_bound", "nu", "mean_derivative", "eigenvector_1")
    shares = ("total_order_bound", "eigenvector_1")
    panels: ClassVar = {
        "bound on the total index": ("total_order_bound",),
        "first eigenvector": ("eigenvector_1",),
    }

    def estimator(self, job: Job, outputs: tuple[str, ...]) -> Dgsm:
        _refuse_jumps(job, outputs)
        whole = {name for name, entry in job.catalogue.inputs.items() if entry.is_whole}
        return Dgsm(job.varied, outputs, whole)

    def lead_measure(self, indices: Indices) -> str:
        bounded = all(row["value"] is not None for row in indices.ranked("total_order_bound"))
        return "total_order_bound" if bounded else "eigenvector_1"


def _refuse_jumps(job: Job, outputs: tuple[str, ...]) -> None:
    chosen = job.optimised_materials
    for name in outputs:
        entry = job.catalogue.results[name]
        moves = entry.material in chosen if entry.material else bool(chosen)
        if entry.is_whole or (entry.has(Role.JUMPS) and moves):
            raise InputError(
                f"analysis.outputs has {name}, which jumps where a best n_j changes. Derivatives "
                "miss the jumps, so the bound would be false. Use task=sobol, or total_cost."
            )
