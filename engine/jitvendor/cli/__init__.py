"""The `jitvendor` command."""

import os
import sys
from collections.abc import Sequence

from jitvendor.cli import collector


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is ours
        collector.pause()
        run_kernels_inline()
    try:
        from jitvendor.cli.entry import run_command

        return run_command(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:  # while Hydra loads, before there is anything to resume
        print("Interrupted.", file=sys.stderr)
        return 1


def run_kernels_inline() -> None:
    """Each of our threads waits for its kernel anyway, so JAX's hand-over to its own only costs.

    The setting is for the whole process, so the Python API leaves it to its caller.
    """
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "false")
