"""The derivative and elasticity columns of a row, for the model and for a user's function alike."""

from collections.abc import Sequence
from typing import Protocol

import jax.numpy as jnp

from jitvendor.analysis.derivatives import Named, jacobian
from jitvendor.config.columns import derivative_names
from jitvendor.config.formulas import Formulas
from jitvendor.config.options import Derivatives
from jitvendor.quantities import Real


class Differentiable(Protocol):
    @property
    def derivatives(self) -> Derivatives: ...

    @property
    def formulas(self) -> Formulas: ...

    def every_result(self, inputs: Named) -> Named:
        """With the status and every input, by column name."""

    def defined(
        self, slope: Real, y: str, xs: str | Sequence[str], inputs: Named, named: Named
    ) -> Real:
        """NaN in place of a slope that does not exist. `named` is `every_result(inputs)`."""


def with_nudges(subject: Differentiable, inputs: Named) -> Named:
    """Each computed input that is differentiated gets a 0, which is added to its formula."""
    nudged = set(subject.formulas.computed_inputs).intersection(subject.derivatives.wrt)
    return inputs | dict.fromkeys(sorted(nudged), jnp.zeros(()))


def derivative_cells(subject: Differentiable, inputs: Named, named: Named) -> Named:
    cells = {}
    slopes = jacobian(subject.every_result, with_nudges(subject, inputs), *subject.derivatives)
    for (y, x), slope in slopes.items():
        slope_name, elasticity_name = derivative_names(y, x)
        cells[slope_name] = subject.defined(slope, y, x, inputs, named)
        cells[elasticity_name] = cells[slope_name] * inputs.get(x, named[x]) * (1 / named[y])
    return cells
