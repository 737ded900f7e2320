"""-m: checks every job, then hands them to Hydra's launcher."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra._internal.callbacks import Callbacks
from hydra._internal.hydra import Hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.plugins import Plugins
from hydra.types import HydraContext, RunMode

from jitvendor.cli import collector
from jitvendor.cli.job import Invocation
from jitvendor.config.compose import hydra_errors, plain
from jitvendor.config.job import Job, parse_job
from jitvendor.config.multirun import expand
from jitvendor.config.overrides import for_hydra, quoted
from jitvendor.errors import InputError
from jitvendor.tasks.registry import task_named


def multirun(hydra: Hydra, config_name: str, overrides: list[str], invocation: Invocation) -> None:
    collector.resume()
    loader = hydra.config_loader
    with hydra_errors():
        master = hydra.compose_config(config_name, overrides, RunMode.MULTIRUN, True)
        if not master.hydra.sweeper._target_.endswith(".BasicSweeper"):
            raise InputError(
                "hydra/sweeper cannot be replaced, as jitvendor batches sweeps itself."
            )
        configured = [
            f"{key}={value}" for key, value in (master.hydra.sweeper.params or {}).items()
        ]
        lines = [*for_hydra(configured), *master.hydra.overrides.task]
        launches = expand(OverridesParser.create(loader).parse_overrides(lines))
        configs = [loader.load_sweep_config(master, one.overrides) for one in launches]
        jobs = [
            parse_job(plain(config), invocation.origin(lines, config.hydra.runtime.choices))
            for config in configs
        ]

    folders = [invocation.folder(job) / one.folder for job, one in zip(jobs, launches, strict=True)]
    by_folder = dict(zip(folders, jobs, strict=True))
    if len(jobs) > 1:
        _refuse_any(by_folder)
    batch = [
        [*one.overrides, f"++output.dir={quoted(str(folder))}"]
        for one, folder in zip(launches, folders, strict=True)
    ]
    callbacks = Callbacks(master)
    callbacks.on_multirun_start(config=master, config_name=config_name)
    launcher = Plugins.instance().instantiate_launcher(
        HydraContext(loader, callbacks), invocation, master
    )
    logs = Path(master.hydra.sweep.dir)
    made = [folder for folder in (logs, *logs.parents) if not folder.exists()]
    try:
        returns: Any = launcher.launch(batch, initial_job_idx=0)
    finally:
        with suppress(OSError):  # unless the launcher logged something
            for folder in made:
                folder.rmdir()
    callbacks.on_multirun_end(config=master, config_name=config_name)
    for returned in returns:
        if error := returned.return_value:
            raise error
    if "submitit" in master.hydra.launcher._target_:
        print(f"The jobs' summaries are in {logs}. Files: {', '.join(map(str, by_folder))}")


def _refuse_any(by_folder: dict[Path, Job]) -> None:
    """So that the last job's bad input does not surface after the first job's work."""
    for folder, job in by_folder.items():
        task_named(job.task).check(job, folder)
