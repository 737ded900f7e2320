"""How a plan's losses in the scenarios become one number."""

import math
from dataclasses import dataclass

import numpy as np

CRITERIA = ("mean", "cvar", "worst", "regret")


@dataclass(frozen=True)
class Criterion:
    """Each is the mean of the greatest losses: all of them, a tail, or only one.

    That is also the greatest weighted mean with no weight above 1/(the tail's size). So it is
    convex in whatever the losses are convex in, and any such weights give a lower bound on it.
    """

    name: str
    tail: float
    """The share of the scenarios that `cvar` looks at."""

    @property
    def is_mean(self) -> bool:
        return self.name == "mean"

    @property
    def is_regret(self) -> bool:
        """Whether a loss is measured from the scenario's own best."""
        return self.name == "regret"

    def weights(self, losses: np.ndarray) -> np.ndarray:
        """Along the last axis, the weights whose mean of these losses is the criterion."""
        scenarios = losses.shape[-1]
        if self.is_mean:
            return np.broadcast_to(1 / scenarios, losses.shape)
        size = max(self.tail * scenarios, 1) if self.name == "cvar" else 1
        count = math.ceil(size)
        greatest = np.argpartition(losses, -count, axis=-1)[..., -count:]
        # The least of them counts in part, if the tail is not a whole number of scenarios.
        shares = np.append(size - (count - 1), np.ones(count - 1)) / size
        weights = np.zeros(losses.shape)
        np.put_along_axis(weights, greatest, shares, axis=-1)
        return weights

    def value(self, losses: np.ndarray) -> np.ndarray:
        return weighted_mean(self.weights(losses), losses)


def weighted_mean(weights: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.einsum("...s,...s->...", weights, values)
