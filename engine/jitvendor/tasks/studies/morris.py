"""Morris's elementary effects (Technometrics 33, 1991), with mu_star, their mean size.

Each sample is a point on a grid of levels, and one step from it along every input. The step spans
half the levels, so all are visited equally often. An effect is the change in the result over the
step as a share of all the levels: for a uniform input, the slope times its range.
"""

import math
from typing import Any, ClassVar

import numpy as np

from jitvendor.config.job import Job
from jitvendor.config.keys import Key
from jitvendor.config.section import Section
from jitvendor.config.values import Axis, Varied
from jitvendor.tasks.studies.estimator import Arrays, Estimator, Evaluate, Measure, dot, width
from jitvendor.tasks.studies.task import OUTPUTS, StudyTask


def _even_count(section: Section, name: str, job: Job) -> int:
    if (count := section.whole(name, 2, 1000)) % 2:
        raise section.refusal(name, "even, so that every level is equally likely")
    return count


LEVELS = Key("analysis.levels", _even_count)


def _levels(varied: Varied, count: int) -> np.ndarray:
    if isinstance(varied, Axis):
        return np.sort(varied.values)
    if varied.kind == "normal":  # it has no ends, so it gets those of a uniform with its SD
        mean, reach = varied.numbers[0], math.sqrt(3) * varied.numbers[1]
        return np.linspace(max(mean - reach, varied.low), min(mean + reach, varied.high), count)
    return varied.quantile(np.linspace(0, 1, count))


class Morris(Estimator):
    def __init__(self, varied: dict[str, Varied], outputs: tuple[str, ...], levels: int) -> None:
        super().__init__(varied, outputs, len(varied), len(varied) + 1, {LEVELS.name: levels})
        self.levels = {name: _levels(one, levels) for name, one in varied.items()}

    def sums(self, points: np.ndarray, evaluate: Evaluate) -> dict[str, Arrays]:
        base, moved, per_step = {}, {}, {}
        for (name, levels), share in zip(self.levels.items(), points, strict=True):
            at, half = (share * len(levels)).astype(np.intp), len(levels) // 2
            # The middle one of an odd number of levels steps up and down equally often.
            direction = np.where(share < 0.5, 1, -1)
            base[name], moved[name] = levels[at], levels[at + direction * half]
            per_step[name] = direction * (len(levels) - 1) / max(half, 1)
        at_base = evaluate(base)
        stepped = {name: evaluate(base | {name: moved[name]}) for name in base}
        sums = {}
        for y in self.outputs:
            effects = np.stack([(stepped[x][y] - at_base[y]) * per_step[x] for x in base], axis=1)
            sums[y] = {
                "effect": effects.sum(axis=-1),
                "size": abs(effects).sum(axis=-1),
                "square": dot(effects, effects),
            }
        return sums

    def measures(self, means: Arrays) -> dict[Measure, float]:
        variance = means["square"] - means["effect"] ** 2
        # Below this the difference is rounding, whose root would pass for a real sigma.
        variance = np.where(variance > 1e-14 * means["square"], variance, 0)
        return (
            self.by_input("mu", means["effect"])
            | self.by_input("mu_star", means["size"])
            | self.by_input("sigma", np.sqrt(variance))
        )

    def imprecision(self, rows: list[dict[str, Any]]) -> float:
        sizes = [row for row in rows if row["measure"] == "mu_star"]
        return max(map(width, sizes)) / (max(row["value"] or 0 for row in sizes) or 1)


class MorrisTask(StudyTask):
    keys = (OUTPUTS, LEVELS)
    heading = "Morris screening"
    caption = (
        "mu_star is the mean size of an input's effect over its range. A large sigma means "
        "curvature or interaction."
    )
    measures = ("mu_star", "mu", "sigma")
    panels: ClassVar = {"elementary effect": ("mu_star", "sigma")}

    def estimator(self, job: Job, outputs: tuple[str, ...]) -> Morris:
        return Morris(job.varied, outputs, LEVELS.value(job))
