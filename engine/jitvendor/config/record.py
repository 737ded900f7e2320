"""A job given in Python, written down as a config and as a command line."""

import os
import shlex
from collections.abc import Mapping
from typing import Any

import numpy as np

from jitvendor.config.compose import compose
from jitvendor.config.job import Job, parse_job
from jitvendor.config.overrides import override_value
from jitvendor.config.section import leaves
from jitvendor.config.values import Axis

_MOST_LISTED = 10_000


def as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): as_json(item) for key, item in value.items()}
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "columns"):
        return f"a DataFrame of {len(value)} rows"
    if getattr(value, "ndim", None) == 0:
        return value.item()
    if not hasattr(value, "__len__"):
        return str(value)
    if len(value) > _MOST_LISTED:
        return str(Axis(np.asarray(value)))
    return [as_json(item) for item in value]


def command_for(job: Job) -> str:
    """The overrides that turn the default config into this job's."""
    config = as_json(job.config.values)
    default = compose([])
    base = parse_job(default)
    same = {
        job.catalogue.inputs[name].key
        for name, value in job.inputs.items()
        if base.inputs.get(name, "") == value and name not in job.given.ties
    }
    # The command runs on the default case, so a base that this job's case gave is written out.
    config["extra"]["bases"] = {
        added.source: job.inputs[added.name]
        for added in job.catalogue.added
        if added.kind == "base"
        and job.inputs[added.name] not in (None, base.inputs.get(added.source))
    }
    defaults = leaves(default)
    changed = [
        f"{key}={override_value(value)}"
        for key, value in leaves(config).items()
        if key not in {*same, "output.dir", "materials"} and defaults.get(key, "") != value
    ]
    dropped = [
        f"~materials.{m}" for m in base.catalogue.materials if m not in job.catalogue.materials
    ]
    in_memory = job.scenarios is not None and not isinstance(job.scenarios, os.PathLike)
    hint = "  # first save the DataFrame, and name its file" if in_memory else ""
    return shlex.join(["jitvendor", *dropped, *changed]) + hint
