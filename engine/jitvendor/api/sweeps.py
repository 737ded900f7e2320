"""One scenario, or many."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypedDict, Unpack

import pandas as pd
import pyarrow as pa

from jitvendor.api.cases import Case, Inputs, config_for, refuse_unknown_options, warn_of
from jitvendor.config.job import Job, parse_job
from jitvendor.config.record import as_json, command_for
from jitvendor.errors import InputError, listing
from jitvendor.formulation import Formulation
from jitvendor.runner.executors import in_threads
from jitvendor.runner.sweep import Sweep
from jitvendor.store.run import Run, to_frame
from jitvendor.tasks.plan import planned
from jitvendor.tasks.stored import run_job


class SweepOptions(TypedDict, total=False):
    """The config keys of the same names."""

    columns: str | Sequence[str]
    checks: bool
    derivatives_of: str | Sequence[str]
    derivatives_wrt: str | Sequence[str]
    scenarios: str | os.PathLike[str] | pd.DataFrame
    table_sheet: str
    table_encoding: str
    table_decimal: str
    table_blank: str
    table_decisions: str
    samples: int
    seed: int
    sampler: str


def _config(case: Case, inputs: Inputs | None, formulation: Any, options: Any) -> dict[str, Any]:
    refuse_unknown_options(options, SweepOptions)
    return config_for(case, inputs, formulation, **options)


def solve(
    case: Case = "example2",
    inputs: Inputs | None = None,
    *,
    formulation: str | Formulation = "corrected",
) -> pd.Series:
    """One scenario's status, results and checks, by column name."""
    job = parse_job(config_for(case, inputs, formulation))
    if job.varied:
        raise InputError(f"solve takes single values, and {listing(job.varied)} varies. Use sweep.")
    return _in_memory(job).drop(columns=["run_id", "scenario_id"]).iloc[0].rename(None)


def sweep(
    case: Case = "example2",
    inputs: Inputs | None = None,
    *,
    formulation: str | Formulation = "corrected",
    **options: Unpack[SweepOptions],
) -> pd.DataFrame:
    """One row for each scenario, with the columns of a run's results/."""
    return _in_memory(parse_job(_config(case, inputs, formulation, options), inputs or ()))


def sweep_to_folder(
    folder: str | os.PathLike[str],
    case: Case = "example2",
    inputs: Inputs | None = None,
    *,
    formulation: str | Formulation = "corrected",
    report: bool = True,
    **options: Unpack[SweepOptions],
) -> Run:
    """Like `sweep`, at any size. The same call on the same folder resumes."""
    config = _config(case, inputs, formulation, options)
    config["output"] |= {"dir": folder, "report": report}
    job, written = parse_job(config, inputs or ()), as_json(config)
    run = run_job(job, Path(folder).expanduser(), written, command_for(written, job))
    warn_of(run.manifest["notes"])
    return run


def _in_memory(job: Job) -> pd.DataFrame:
    with planned(job) as work:
        assert isinstance(work, Sweep)
        _require_memory(work.rows, len(work.columns))
        warn_of(work.notes)
        parts = in_threads(work.rows_of, range(work.parts))
        table = pa.concat_tables(chunk for chunks in parts for chunk in chunks)
    plain = [(c.name, pa.type_for_alias(c.type)) for c in work.columns]
    return to_frame(table.cast(pa.schema(plain)))


def _require_memory(rows: int, columns: int) -> None:
    if not hasattr(os, "sysconf"):
        return
    needed = 2 * 8 * rows * columns  # once in Arrow, once in pandas
    if needed > os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"):
        raise InputError(
            f"{rows:,} rows need {needed / 1e9:,.0f} GB as a DataFrame, which is more than this "
            "machine has. Use sweep_to_folder, or keep fewer columns."
        )
