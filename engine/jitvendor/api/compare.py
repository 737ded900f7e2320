"""Stored runs side by side."""

import os
from collections.abc import Sequence

import pandas as pd

from jitvendor.api.cases import job_for
from jitvendor.api.tables import tables_of
from jitvendor.store.run import Run


def compare(runs: Sequence[str | os.PathLike[str] | Run]) -> dict[str, pd.DataFrame]:
    """Each run against the first: `compared`, `settings`, `means`, `paired` and `differences`."""
    is_list = isinstance(runs, list | tuple)
    folders = [run.path if isinstance(run, Run) else run for run in runs] if is_list else runs
    return tables_of(job_for("compare", "example2", None, runs=folders))
