"""One job from the command line, here or wherever a Hydra launcher sends it."""

import shlex
import time
import uuid
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from jitvendor.cli import collector
from jitvendor.config.compose import compose, hydra_errors, plain
from jitvendor.config.job import Job, parse_job
from jitvendor.config.origin import Origin
from jitvendor.config.overrides import keys_of, preset_switches, quoted
from jitvendor.errors import InputError, RunError
from jitvendor.tasks.registry import task_named


class Invocation:
    """The user's command, and the folder that it came to use."""

    def __init__(self, arguments: Sequence[str], config_flags: Sequence[str]) -> None:
        self.arguments, self.config_flags = arguments, config_flags
        self.chosen_folder: Path | None = None

    def folder(self, job: Job) -> Path:
        """output.dir, or else a new folder under outputs/."""
        if job.output.dir:
            return job.output.dir
        if not self.chosen_folder:
            name = f"{time.strftime('%Y%m%d-%H%M%S')}-{job.task}-{uuid.uuid4().hex[:4]}"
            self.chosen_folder = Path("outputs", name)
        return self.chosen_folder

    def origin(self, overrides: Sequence[str], choices: Mapping[str, Any]) -> Origin:
        case = choices.get("case") or "null"
        folder = dict(zip(self.config_flags[::2], self.config_flags[1::2], strict=True)).get("-cd")
        alone = partial(compose, [f"case={case}"], Path(folder) if folder else None)
        return Origin(keys_of(overrides), case, alone)

    def resume_command(self) -> str:
        folder = [f"output.dir={quoted(str(self.chosen_folder))}"] if self.chosen_folder else []
        return shlex.join(["jitvendor", *self.arguments, *folder])

    def repeat_command(self, overrides: Sequence[str]) -> str:
        """The command that gives a job's rows again, in a new folder."""
        implied = preset_switches(overrides)
        plain_text = (text.removeprefix("++") for text in overrides if text not in implied)
        kept = [text for text in plain_text if not text.startswith(("output.dir=", "shard."))]
        return shlex.join(["jitvendor", *self.config_flags, *kept])

    def __call__(self, config: DictConfig) -> Exception | None:
        """An expected error is returned: if it were raised, Hydra would print its own words."""
        try:
            self._run(config)
        except (InputError, RunError, OSError) as error:
            return error
        return None

    def _run(self, config: DictConfig) -> None:
        started = time.perf_counter()
        with hydra_errors():
            values = plain(config)
        overrides = list(HydraConfig.get().overrides.task)
        job = parse_job(values, self.origin(overrides, HydraConfig.get().runtime.choices))
        if job.shard.of > 1 and not job.output.dir:
            raise InputError(
                f"shard.count={job.shard.of} needs an output.dir that all shards share."
            )
        root = self.folder(job)

        # JAX comes in only now, so that bad input is refused at once.
        task = task_named(job.task)
        collector.resume()
        run = task.run(job, root, self.repeat_command(overrides))
        print(task.summary(run, time.perf_counter() - started), flush=True)
