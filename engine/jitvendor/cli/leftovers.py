"""A job that is killed cannot remove its unfinished files, so the command that launched it does."""

import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

from jitvendor.errors import InputError, RunError
from jitvendor.store.files import Layout


@contextmanager
def clearing_up(runs: Iterable[Path], in_local_processes: bool) -> Iterator[Path | None]:
    """Gives a folder for the jobs' temporary files, if they run in processes on this machine."""
    temporary = Path(tempfile.mkdtemp(prefix="jitvendor-")) if in_local_processes else None
    try:
        yield temporary
    finally:
        for folder in runs:
            _remove_orphans(folder)
        if temporary:
            _remove_orphans(temporary)
            if not _scratch_names(temporary):  # or a job is still running
                shutil.rmtree(temporary, ignore_errors=True)


@contextmanager
def temporary_files_in(folder: Path | None) -> Iterator[None]:
    """For a job, given the folder from `clearing_up`."""
    if folder is None:
        yield
        return
    with _scratch_folder(folder, uuid.uuid4().hex) as own:
        before, tempfile.tempdir = tempfile.tempdir, str(own)
        try:
            yield
        finally:
            tempfile.tempdir = before


def _remove_orphans(folder: Path) -> None:
    for name in _scratch_names(folder):
        # Taking a scratch folder empties it, and is refused while a live job has it.
        with suppress(InputError, RunError), _scratch_folder(folder, name):
            pass


def _scratch_names(folder: Path) -> list[str]:
    locks = Layout(folder).private.glob("*.lock")
    return [lock.stem for lock in locks if lock.with_suffix("").is_dir()]


def _scratch_folder(folder: Path, name: str) -> AbstractContextManager[Path]:
    from jitvendor.store.folder import scratch_folder  # it loads JAX

    return scratch_folder(Layout(folder), name)
