"""A function of one scenario, compiled for chunks of rows."""

import functools
import itertools
import math
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jitvendor.analysis.derivatives import Named
from jitvendor.model.functions import BEYOND_SERIES
from jitvendor.runner.compiling import compiled_for
from jitvendor.runner.executors import stop_if_asked
from jitvendor.runner.looping import REALS, Compiled, Level, Request

LEAST_CHUNK_ROWS = 2**10
MOST_CHUNK_ROWS = 2**17
MOST_CHUNK_CELLS = 2**23

_compiling = threading.Lock()
_thread = threading.local()
_threads_seen = itertools.count()


def power_of_two_within(limit: int) -> int:
    return 1 << (limit.bit_length() - 1)


def chunk_rows(rows: int, columns: int) -> int:
    """A power of two. There are only two sizes for a given width, so the cache hits often."""
    fitting = power_of_two_within(MOST_CHUNK_CELLS // columns)
    return (
        LEAST_CHUNK_ROWS
        if rows <= LEAST_CHUNK_ROWS
        else max(LEAST_CHUNK_ROWS, min(MOST_CHUNK_ROWS, fitting))
    )


@dataclass(frozen=True, eq=False)
class Kernel:
    function: Callable[[Named], Named]
    """Equal to another only if they compute the same.

    It may have a method `with_series()`, which gives a faster function with the same outputs. Only
    the rows whose status from that one is BEYOND_SERIES then take theirs from the function itself.
    So no row's values depend on another row.
    """
    fixed: Mapping[str, float]
    rows: int
    """The most rows of `varying` in a call."""
    levels: Sequence[Mapping[str, np.ndarray]] = ()
    """Inputs to cross each of those rows with, the slowest first. See `runner/nesting.py`."""

    def __call__(self, varying: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
        """The outputs of `count` rows, each crossed with the levels, as read-only views.

        Their memory serves this thread's next call, unless the caller still holds them.
        """
        stop_if_asked()
        device = _device()
        with jax.enable_x64(), jax.default_device(device):
            return _on_device(self, tuple(sorted(varying)), device)(varying, count)

    def in_pieces(self, varying: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
        """The outputs of any number of rows, in new arrays. For a kernel with no levels."""
        outputs: dict[str, np.ndarray] = {}
        for first in range(0, count, self.rows):
            piece = slice(first, min(first + self.rows, count))
            solved = self({x: values[piece] for x, values in varying.items()}, piece.stop - first)
            outputs = outputs or {y: np.empty(count, values.dtype) for y, values in solved.items()}
            for name in outputs:
                outputs[name][piece] = solved[name]
            del solved  # so that the next call can reuse its memory
        return outputs


class _OnDevice:
    """What stays the same from one call of a kernel to the next."""

    def __init__(self, kernel: Kernel, varying: tuple[str, ...], device: Any) -> None:
        levels = tuple(Level(tuple(one), len(next(iter(one.values())))) for one in kernel.levels)
        request = Request(
            kernel.function, tuple(kernel.fixed), varying, kernel.rows, device, levels
        )
        self.request, self.inner_rows = request, math.prod(request.sizes)
        # For a few rows the series would save less time than a second kernel takes to compile.
        quick = kernel.function
        if hasattr(quick, "with_series") and kernel.rows * self.inner_rows > LEAST_CHUNK_ROWS:
            quick = quick.with_series()
        self.first = _compiled(request._replace(function=quick))
        self.mends = quick != kernel.function
        self.blocks = -(-kernel.rows // self.first.block)
        fixed = np.array([*kernel.fixed.values(), 0], np.float64)
        self.fixed, self.levels, self.every_block = jax.device_put(
            (fixed, list(map(dict, kernel.levels)), np.arange(self.blocks))
        )

    @functools.cached_property
    def mending(self) -> Compiled:
        return _compiled(self.request._replace(mending=True))

    def __call__(self, varying: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
        block, blocks = self.first.block, self.blocks
        padded = {name: _padded(values, blocks * block) for name, values in varying.items()}
        inputs = self.fixed, padded, self.levels
        layout = self.request.device, self.first.buffers
        last_layout, buffers = vars(_thread).pop("buffers", (None, None))
        if last_layout != layout:
            buffers = jax.device_put({k: np.empty(*kind) for k, kind in self.first.buffers.items()})
        buffers, _ = self.first.run(
            *inputs, self.every_block, np.int64(-(-count // block)), buffers
        )
        if self.mends and len(failed := _blocks_to_mend(buffers["status"], count, block)):
            buffers, _ = self.mending.run(
                *inputs, _padded(failed, blocks), np.int64(len(failed)), buffers
            )
        _thread.buffers = layout, buffers

        rows = count * self.inner_rows
        outputs = {name: np.asarray(values) for name, values in buffers.items()}
        outputs |= zip(self.first.reals, outputs.pop(REALS), strict=False)
        return {name: values.reshape(-1)[:rows] for name, values in outputs.items()}


_on_device = functools.lru_cache(maxsize=16)(_OnDevice)


def _compiled(request: Request) -> Compiled:
    with _compiling:
        return compiled_for(request)


def _blocks_to_mend(status: jax.Array, count: int, block: int) -> np.ndarray:
    statuses = np.asarray(status)[:count]
    if statuses.min(initial=0) != BEYOND_SERIES:
        return np.empty(0, int)
    starts = np.arange(0, count, block) * statuses[0].size
    return np.flatnonzero(np.minimum.reduceat(statuses.ravel(), starts) == BEYOND_SERIES)


def _device() -> Any:
    """Threads take the devices in turn."""
    if not hasattr(_thread, "number"):
        _thread.number = next(_threads_seen)
    devices = jax.local_devices()
    return devices[_thread.number % len(devices)]


def _padded(values: np.ndarray, rows: int) -> np.ndarray:
    if len(values) == rows:
        return values
    padded = np.empty(rows, values.dtype)
    padded[: len(values)], padded[len(values) :] = values, values[-1]
    return padded
