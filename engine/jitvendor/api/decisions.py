"""What to book, what moves the results, and when it stops paying. See docs/decisions.md."""

from typing import Unpack

import pandas as pd

from jitvendor.api.cases import (
    Case,
    ExtraOptions,
    Inputs,
    SamplingOptions,
    TableOptions,
    job_for,
    refuse_unknown_options,
)
from jitvendor.api.tables import table_of
from jitvendor.formulation import Formulation


class ProductOptions(TableOptions, ExtraOptions, total=False):
    """The config keys of the same names."""


class PlanOptions(ProductOptions, SamplingOptions, total=False):
    """The config keys of the same names."""


def plan(
    case: Case = "example2",
    inputs: Inputs | None = None,
    *,
    formulation: str | Formulation = "corrected",
    criterion: str = "mean",
    tail: float = 0.05,
    **options: Unpack[PlanOptions],
) -> pd.DataFrame:
    """For each product, the order and deliveries to book before the inputs are known.

    The distributions, lists and ranges among the inputs are the scenarios. `criterion` is "mean",
    "cvar" (the mean of the worst `tail`), "worst" or "regret".
    """
    refuse_unknown_options(options, PlanOptions)
    own = {"plan_criterion": criterion, "plan_tail": tail}
    return table_of(job_for("plan", case, inputs, formulation, **own, **options), "plans")
