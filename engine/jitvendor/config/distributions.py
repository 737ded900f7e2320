"""The distributions that an input may be drawn from."""

import math
from dataclasses import dataclass

import numpy as np

from jitvendor.errors import InputError
from jitvendor.quantities import Domain

FORMS = {
    "uniform": "uniform:LOW:HIGH",
    "loguniform": "loguniform:LOW:HIGH",
    "triangular": "triangular:LOW:MODE:HIGH",
    "normal": "normal:MEAN:SD",
}


@dataclass(frozen=True)
class Distribution:
    kind: str
    numbers: tuple[float, ...]
    low: float
    high: float

    def __str__(self) -> str:
        return ":".join([self.kind, *map(repr, self.numbers)])

    def describe(self) -> str:
        return ":".join([self.kind, *(f"{number:g}" for number in self.numbers)])

    @property
    def bulk(self) -> tuple[float, float]:
        """The range that summaries cut into bins: all of it, but for any unbounded tails."""
        if self.kind != "normal":
            return self.low, self.high
        first, last = self.quantile(np.array([1e-3, 1 - 1e-3]))
        return first, last

    @property
    def is_logarithmic(self) -> bool:
        return self.kind == "loguniform"

    def quantile(self, share: np.ndarray) -> np.ndarray:
        low, high = self.low, self.high
        if self.kind == "uniform":
            values = low + share * (high - low)
        elif self.kind == "loguniform":
            values = np.exp(math.log(low) + share * (math.log(high) - math.log(low)))
        elif self.kind == "triangular":
            peak = (self.numbers[1] - low) / (high - low)
            rising, falling = np.sqrt(share * peak), 1 - np.sqrt((1 - share) * (1 - peak))
            values = low + np.where(share < peak, rising, falling) * (high - low)
        else:
            from scipy.special import ndtr, ndtri

            mean, sd = self.numbers
            below, above = ndtr((low - mean) / sd), ndtr((high - mean) / sd)
            values = mean + sd * ndtri(below + share * (above - below))
        return np.clip(values, low, high)


def make_distribution(given: str, kind: str, numbers: list[float], domain: Domain) -> Distribution:
    """`given` is the key and its value, for messages."""
    if domain.whole:
        raise InputError(f"{given} would draw fractions. Use a list or int:FIRST:LAST.")
    for bound in numbers[:1] if kind == "normal" else numbers:
        if not domain.contains(bound):
            raise InputError(f"{given} has {bound:g}, but this input must be {domain.text}.")
    if kind == "normal":
        if numbers[1] <= 0:
            raise InputError(f"{given} needs an SD above 0.")
        return Distribution(kind, tuple(numbers), domain.low, domain.high)
    if numbers != sorted(numbers) or numbers[0] == numbers[-1]:
        raise InputError(f"{given} is out of order. Write {FORMS[kind]}, with LOW below HIGH.")
    if kind == "loguniform" and numbers[0] <= 0:
        raise InputError(f"{given} needs LOW above 0. Raise it, or use uniform.")
    return Distribution(kind, tuple(numbers), numbers[0], numbers[-1])
