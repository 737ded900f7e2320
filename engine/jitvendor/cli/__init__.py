"""The `jitvendor` command."""

import sys
from collections.abc import Sequence

from jitvendor.cli import process


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # the process is ours
        process.claim()
    try:
        from jitvendor.cli.entry import run_command

        return run_command(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:  # while Hydra loads, before there is anything to resume
        print("Interrupted.", file=sys.stderr)
        return 1
