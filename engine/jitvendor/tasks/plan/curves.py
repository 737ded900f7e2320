"""A weighted mean of the scenarios' costs, as a function of each material's deliveries.

A material costs a·n + C·w(n), and w(n) = E2(θT/n)/n is the sum over k of (θT)^k/(k + 2)!/n^(k + 1).
So any weighted mean of such costs is a sum of powers of n, whose coefficients take one pass over
the scenarios. After that, trying an n costs the same however many scenarios there are.

A *curve* is those coefficients, along an array's last axis: of 1, n, 1/n, 1/n², and so on. The
axis before it is the material's. Every curve is convex in n.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jitvendor.tasks.plan.criteria import weighted_mean

_NEGLIGIBLE = 1e-17


class Costs(NamedTuple):
    """The last axis is the scenario's. Any first one is the product's."""

    rest: np.ndarray
    """All that the deliveries do not affect."""
    decay: np.ndarray
    """θT"""
    net: np.ndarray
    """a, with a line for each material"""
    waiting: np.ndarray
    """C, likewise"""

    def of_product(self, product: int) -> "Costs":
        return Costs(*(values[product] for values in self))

    def at(self, counts: np.ndarray) -> np.ndarray:
        """One product's cost in each scenario."""
        total = self.rest + counts @ self.net
        for k, term in enumerate(self._series(0.5)):
            total += term * (counts ** -(k + 1.0) @ self.waiting)
        return total

    def curves(self, weights: np.ndarray) -> np.ndarray:
        """The materials share the rest equally, so that their curves add up to the whole mean."""
        weights = weights[..., None, :]
        net = weighted_mean(weights, self.net)
        rest = weighted_mean(weights, self.rest[..., None, :]) / net.shape[-1]
        series = self._series(weights[..., 0, :] / 2)
        waits = (weighted_mean(term[..., None, :], self.waiting) for term in series)
        return np.stack([np.broadcast_to(rest, net.shape), net, *waits], axis=-1)

    def _series(self, first: np.ndarray | float) -> Iterator[np.ndarray]:
        """The terms of E2(θT) over that of order 0, times `first`, for as long as they matter."""
        term, greatest = np.broadcast_to(first, self.decay.shape), self.decay.max()
        size, divisor = 1.0, 3
        while size > _NEGLIGIBLE:
            yield term
            term = term * self.decay
            term *= 1 / divisor
            size, divisor = size * greatest / divisor, divisor + 1


def heights(curves: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each curve at its material's count."""
    powers = np.append([0.0, 1.0], -np.arange(1, curves.shape[-1] - 1))
    return np.einsum("...k,...k->...", curves, counts[..., None] ** powers)


def lowest(curves: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Where each curve is least from `low` to `high`: on a tie, the smaller n."""
    k = np.arange(curves.shape[-1] - 2)

    def no_gain_from_one_more(counts: np.ndarray) -> np.ndarray:
        # Both sides are multiplied by n·(n + 1), so that an exact tie stays one.
        n, more = counts[..., None], counts[..., None] + 1
        saving = (curves[..., 2:] * (more * n**-k - n * more**-k)).sum(axis=-1)
        return curves[..., 1] * counts * (counts + 1) >= saving

    return first_where(no_gain_from_one_more, low, high)


def first_where(
    holds: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """By bisection, the whole numbers from which `holds` is true. `high` if it never is."""
    while (unsettled := low < high).any():
        middle = low + np.floor((high - low) / 2)
        found = holds(middle)
        low, high = np.where(unsettled & ~found, middle + 1, low), np.where(found, middle, high)
    return low
