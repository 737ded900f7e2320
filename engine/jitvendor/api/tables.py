"""A task's answer as a DataFrame, with no folder."""

import pandas as pd

from jitvendor.api.cases import warn_of
from jitvendor.config.job import Job
from jitvendor.store.run import to_frame
from jitvendor.tasks.registry import task_named
from jitvendor.tasks.task import ComputingTask


def table_of(job: Job, name: str) -> pd.DataFrame:
    return tables_of(job)[name]


def tables_of(job: Job) -> dict[str, pd.DataFrame]:
    task = task_named(job.task)
    assert isinstance(task, ComputingTask)
    outcome = task.outcome(job)
    warn_of(outcome.notes)
    return {name: to_frame(table) for name, table in outcome.tables.items()}
