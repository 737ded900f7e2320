"""The two ways to compute the model's special functions: for any argument, or fast."""

from collections.abc import Callable
from dataclasses import dataclass

import jax

from jitvendor.model import series, special
from jitvendor.quantities import Real


@jax.tree_util.register_static
@dataclass(frozen=True)
class Functions:
    """`special.py` defines each."""

    e2: Callable[[Real], Real]
    log_ratio: Callable[[Real], Real]
    spoilage_factor: Callable[[Real], Real]


FULL_RANGE = Functions(special.e2, special.log_ratio, special.spoilage_factor)

SERIES = Functions(series.e2, series.log_ratio, series.spoilage_factor)
"""A solution found with these holds only where its `within_series` is true."""

BEYOND_SERIES = -1
"""Stands for the status of a row where it is not, until the row is solved with FULL_RANGE."""
