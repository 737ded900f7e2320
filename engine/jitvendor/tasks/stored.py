"""Running a job into its folder: starting, resuming and finishing are one procedure."""

import sys
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from jitvendor.config.job import Job
from jitvendor.errors import InputError
from jitvendor.report.presenter import Presenter
from jitvendor.runner import cluster
from jitvendor.runner.executors import in_threads
from jitvendor.runner.stages import Tally, parts_by_stage
from jitvendor.runner.work import Work
from jitvendor.store import folder, tables
from jitvendor.store.export_plan import refuse_impossible
from jitvendor.store.files import Layout
from jitvendor.store.manifest import Manifest, new_manifest, read_manifest, write_manifest
from jitvendor.store.parts import Parts
from jitvendor.store.run import Run
from jitvendor.tasks.publishing import publish


def run_work(job: Job, root: Path, work: Work, presenter: Presenter, command: str) -> Run:
    layout, manifest = Layout(root), new_manifest(work, job.config.values, command)
    refuse_early(job, root, work)
    with ExitStack() as stack:
        client = cluster.connect(job.executor, stack) if job.executor.name == "dask" else None
        scratch = stack.enter_context(folder.claimed(layout, manifest, job.shard))
        parts = Parts(Layout(root.absolute()), work, scratch.absolute(), job.output.compression)
        tally = Tally(work)
        try:
            for stage in parts_by_stage(work):
                _compute(job, parts, _unfinished(job, parts, stage), client)
                _read_on(tally, parts, stage.stop)
                if tally.is_final:
                    break
        except InputError as error:
            if job.shard.of > 1:  # other shards may still be writing there
                raise InputError(f"{error} Then use a new output.dir.") from None
            if not manifest["keeps_rows"]:
                folder.abandon(layout)
            raise
        with folder.manifest_lock(layout):
            return Run(root, _finish(job, parts, tally, presenter))


def refuse_early(job: Job, root: Path, work: Work) -> None:
    manifest = new_manifest(work, {}, "")
    refuse_impossible(job.output, work.rows, work.columns if manifest["keeps_rows"] else None)
    folder.inspect(Layout(root), work, manifest, job.output)


def _unfinished(job: Job, parts: Parts, stage: range) -> list[int]:
    """This shard's missing and damaged parts. The manifest stops saying complete if any are."""

    def lacking(number: int) -> int | None:
        return number if parts.receipt(number, verify=True) is None else None

    layout, share = parts.layout, [n for n in stage if n % job.shard.of == job.shard.number]
    started = any(layout.receipts.iterdir())
    numbers = [n for n in in_threads(lacking, share) if n is not None] if started else [*share]
    if numbers:
        with folder.manifest_lock(layout):
            manifest = read_manifest(layout)
            if manifest["complete"]:
                write_manifest(layout, {**manifest, "complete": False}, parts.scratch)
            for number in numbers if started else ():
                parts.discard(number)
    return numbers


def _compute(job: Job, parts: Parts, numbers: list[int], client: Any) -> None:
    if client:
        if parts.work.table and parts.work.table.path.parent != parts.scratch:
            parts.work.table.copy_to(parts.scratch)
        done = cluster.on_cluster(client, parts.write, numbers)
    else:
        done = in_threads(parts.write, numbers, job.executor.workers)
    with closing(done), ExitStack() as stack:
        bar = None
        if len(numbers) > 1 and sys.stderr.isatty():
            from tqdm import tqdm

            bar = stack.enter_context(tqdm(total=len(numbers), unit="part", delay=1, leave=False))
        for _ in done:
            if bar:
                bar.update()


def _read_on(tally: Tally, parts: Parts, end: int) -> None:
    while tally.parts < end and not tally.is_final:
        if (receipt := parts.receipt(tally.parts)) is None:
            return
        tally.add(receipt.digest)


def _finish(job: Job, parts: Parts, tally: Tally, presenter: Presenter) -> Manifest:
    """Once every shard's parts are there, write the rest, and the manifest last."""
    layout, work = parts.layout, parts.work
    manifest = read_manifest(layout)
    _read_on(tally, parts, work.parts)
    if not tally.is_final:
        manifest["complete"] = False
    else:
        outcome = work.finish(tally.digest)
        if tally.parts < work.parts:
            manifest |= {"parts": tally.parts, "rows": sum(outcome.status_counts.values())}
        small = tables.descriptions(work, manifest) | outcome.tables
        for name, rows in small.items():
            tables.write_table(layout, name, rows, work.run_id, parts.scratch)
        manifest |= {
            "complete": True,
            "status_counts": outcome.status_counts,
            "tables": list(small),
            "notes": [*work.notes, *outcome.notes],
        }
        publish(Run(layout.root, manifest), presenter, job.output, parts.scratch)
    write_manifest(layout, manifest, parts.scratch)
    return manifest
