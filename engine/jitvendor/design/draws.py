"""The samples of the inputs that have a distribution."""

from typing import Any

import numpy as np

from jitvendor.config.distributions import Distribution
from jitvendor.config.job import Job
from jitvendor.design.sampling import rounded_up, unit_points


class Draws:
    def __init__(self, job: Job) -> None:
        self.drawn = {k: v for k, v in job.varied.items() if isinstance(v, Distribution)}
        sampling = job.sampling
        self.notes: list[str] = []
        if self.drawn and sampling.sampler == "sobol":
            sampling, self.notes = rounded_up(sampling)
        self.samples = sampling.samples if self.drawn else 1
        self.settings: dict[str, Any] = sampling._asdict() if self.drawn else {}
        """By config key, all that decides the samples besides the distributions."""
        self._points = unit_points(sampling, len(self.drawn))[0] if self.drawn else None

    def read(self, first: int, count: int) -> np.ndarray:
        """A line of `count` samples for each drawn input."""
        assert self._points
        shares = zip(self.drawn.values(), self._points.read(first, count), strict=True)
        return np.stack([distribution.quantile(share) for distribution, share in shares])
