"""SIGTERM ends the command as Ctrl-C does: by an exception, so that everything is cleared up."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_RETRY_SECONDS = 0.05


@contextmanager
def interruptible() -> Iterator[None]:
    """Either signal leaves the block as a KeyboardInterrupt."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    report_unraisable = sys.unraisablehook

    def interrupt(number: int, _: Any) -> None:
        # Supervisors often send SIGTERM twice, and the second must not cut the clearing up short.
        if not received or number == signal.SIGINT:
            received.append(number)
            raise KeyboardInterrupt

    def retry(lost: Any) -> None:
        """Python drops an exception that is raised inside a finaliser, such as JAX's."""
        if not isinstance(lost.exc_value, KeyboardInterrupt) or not received:
            return report_unraisable(lost)
        again = threading.Timer(_RETRY_SECONDS, signal.raise_signal, [received[-1]])
        received.clear()
        again.start()

    usual = (signal.SIG_DFL, signal.default_int_handler)  # any other is the caller's choice
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) in usual]
    before = {number: signal.signal(number, interrupt) for number in numbers}
    sys.unraisablehook = retry
    try:
        yield
    except Exception as error:
        if received:  # an interrupted import or launcher raises errors of its own
            raise KeyboardInterrupt from error
        raise
    finally:
        sys.unraisablehook = report_unraisable
        for number, handler in before.items():
            signal.signal(number, handler)
