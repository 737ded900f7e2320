"""Where the best deliveries change."""

from typing import Unpack

import pandas as pd

from jitvendor.api.cases import Case, ExtraOptions, Inputs, job_for, refuse_unknown_options, warn_of
from jitvendor.formulation import Formulation
from jitvendor.store.run import to_frame
from jitvendor.tasks.switches.work import locate_switches


def switches(
    case: Case,
    inputs: Inputs,
    *,
    formulation: str | Formulation = "corrected",
    **options: Unpack[ExtraOptions],
) -> pd.DataFrame:
    """Every value between the ends of one ranged input at which a best n_j changes."""
    refuse_unknown_options(options, ExtraOptions)
    job = job_for("switches", case, inputs, formulation, **options)
    found = locate_switches(job)
    warn_of([*job.notes, *found.notes])
    return to_frame(found.tables["switches"])
