"""From a function of one scenario to an executable that loops over the blocks of a chunk."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata

from jitvendor.analysis.derivatives import Named
from jitvendor.model.functions import BEYOND_SERIES
from jitvendor.runner.program import Program

BLOCK_ROWS = 128
"""Rows in one turn of the loop: their temporaries fit the L1 cache."""

LEAST_VECTOR_ROWS = 48
"""LLVM unrolls a shorter loop, which then runs on single numbers rather than vectors."""

MOST_BLOCK_ROWS = 2**14

_OPEN_BLOCK_ROWS = 1024
"""For a loop that is not one call: XLA's runtime starts each of its small loops, at a cost."""

_MOST_OUTPUTS_OF_ONE_CALL = 128
_MOST_STEPS_OF_ONE_CALL = 6000
"""Beyond these, one native function would take minutes to compile."""

REALS = " reals"
"""Among the buffers, the matrix that has a line for each float64 output, if they are few."""


class Level(NamedTuple):
    """Inputs that run through the same values in every outer row, in a `vmap` of their own."""

    names: tuple[str, ...]
    size: int


def outer_rows_in_block(inner_rows: int) -> int:
    return max(1, min(LEAST_VECTOR_ROWS, MOST_BLOCK_ROWS // inner_rows))


class Request(NamedTuple):
    function: Callable[[Named], Named]
    fixed: tuple[str, ...]
    varying: tuple[str, ...]
    rows: int
    """The most outer rows in a call. Each stands for one row for every point of the levels."""
    device: Any
    levels: tuple[Level, ...] = ()
    mending: bool = False
    """Whether to write only the rows whose status in the buffers is BEYOND_SERIES."""

    @property
    def is_tuned(self) -> bool:
        """Only jitvendor's own functions are known to hold nothing that one call cannot run."""
        return self.device.platform == "cpu" and getattr(self.function, "built_in", False)

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(level.size for level in self.levels)

    @property
    def level_of(self) -> dict[str, int]:
        """For each input that is not fixed, its `vmap`, from 0 for the outer rows."""
        groups = (self.varying, *(level.names for level in self.levels))
        return {name: at for at, names in enumerate(groups) for name in names}


Buffers: TypeAlias = dict[str, Any]


class Compiled(NamedTuple):
    run: jax.stages.Compiled
    """Takes the fixed inputs and a spare number, the varying inputs, those of the levels, the
    numbers of the blocks to compute and how many they are, and buffers to write into. The first of
    its two results is those buffers."""
    reals: tuple[str, ...]
    """The output in each line of REALS"""
    buffers: dict[str, tuple[tuple[int, ...], np.dtype]]
    block: int
    """Outer rows in one turn of the loop"""


def compile_loop(request: Request) -> Compiled:
    function = jax.jit(lambda inputs: request.function(inputs))  # so that it is traced once
    inputs = dict.fromkeys((*request.fixed, *request.level_of), _shaped())
    dtypes = {name: np.dtype(out.dtype) for name, out in function.eval_shape(inputs).items()}

    is_narrow = request.is_tuned and len(dtypes) <= _MOST_OUTPUTS_OF_ONE_CALL
    program = Program.of(function, inputs) if is_narrow else None
    reals = tuple(name for name, dtype in dtypes.items() if is_narrow and dtype == np.float64)
    block = _block_rows(request, is_narrow, len(inputs) + len(dtypes))
    rows, sizes = -(-request.rows // block) * block, request.sizes
    buffers = {name: ((rows, *sizes), dtype) for name, dtype in dtypes.items() if name not in reals}
    # Lines a multiple of 4 kB apart would all compete for the same few places in the cache.
    buffers[REALS] = (max(len(reals), 1), rows + (1 if sizes else 8), *sizes), np.dtype(float)

    def one_chunk(
        fixed: Any, varying: Named, inner: list[Named], blocks: Any, count: Any, buffers: Buffers
    ) -> Buffers:
        scalars = dict(zip(request.fixed, jnp.unstack(fixed), strict=False))
        if program:
            one_row = program.given(scalars, request.level_of)
        else:
            one_row = lambda others: function(scalars | others)  # noqa: E731
        # LLVM would make a plain copy one number at a time. A product it makes with vectors.
        one = (count >= 0).astype(float)
        wanted = buffers["status"] == BEYOND_SERIES if request.mending else None

        def turn(index: Any, buffers: Buffers) -> Buffers:
            first = block * _read(blocks, (index,), (1,))[0]
            outer = {x: one * _read(varying[x], (first,), (block,)) for x in varying}
            outputs = _nested(one_row, (block, *sizes))(outer, *inner)
            outputs |= {name: one * outputs[name] for name in reals}
            return _stored(outputs, buffers, first, reals, wanted)

        return lax.fori_loop(0, count, turn, buffers)

    is_one_call = program and program.size <= _MOST_STEPS_OF_ONE_CALL
    whole = _as_one_call(one_chunk) if is_one_call else lambda *args: (one_chunk(*args), None)
    # The spare number among the fixed inputs keeps that array from being empty, and so ignored.
    lowered = jax.jit(whole, donate_argnums=5).lower(
        _shaped(len(request.fixed) + 1),
        dict.fromkeys(request.varying, _shaped(rows)),
        [dict.fromkeys(level.names, _shaped(level.size)) for level in request.levels],
        _shaped(rows // block, dtype=jnp.int64),
        _shaped(dtype=jnp.int64),
        {name: _shaped(*shape, dtype=dtype) for name, (shape, dtype) in buffers.items()},
    )
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    on_cpu = request.device.platform == "cpu"
    return Compiled(lowered.compile(options if on_cpu else {}), reals, buffers, block)


def _block_rows(request: Request, is_narrow: bool, columns: int) -> int:
    if request.levels:
        return outer_rows_in_block(math.prod(request.sizes))
    if request.device.platform != "cpu":
        return request.rows
    if is_narrow:
        return BLOCK_ROWS
    # The temporaries of scores of materials fit the cache only in a shorter block.
    return min(_OPEN_BLOCK_ROWS // (4 if columns > 700 else 1), request.rows)


def _as_one_call(one_chunk: Callable[..., Buffers]) -> Callable[..., tuple[Buffers, Any]]:
    """The whole loop as one native function, rather than a hundred calls for each block."""

    @jax.jit
    def call(*arguments: Any) -> tuple[Buffers, Any]:
        # XLA aborts the process if such a call ignores an argument, as it would an input that no
        # output depends on. So a second result, which nobody reads, uses them all.
        inputs = jax.tree.leaves(arguments[:-1])
        return one_chunk(*arguments), sum(values.ravel()[0] for values in inputs)

    return lambda *arguments: set_xla_metadata(
        call(*arguments), xla_cpu_small_call="true", inlineable="false"
    )


def _nested(one_row: Callable[[Named], Named], sizes: tuple[int, ...]) -> Callable[..., Named]:
    """A `vmap` for the outer rows, and one for each level.

    `vmap` leaves alone what does not depend on its input. So each step of the function is computed
    at the size of the levels that it depends on, whatever the function is.
    """

    def mapped(*groups: Named) -> Named:
        return one_row({name: value for group in groups for name, value in group.items()})

    for at in reversed(range(len(sizes))):
        axes = tuple(0 if other == at else None for other in range(len(sizes)))
        mapped = jax.vmap(mapped, axes, axis_size=sizes[at])
    return mapped


def _stored(
    outputs: Named, buffers: Buffers, first: Any, reals: tuple[str, ...], wanted: Any
) -> Buffers:
    """The buffers with one block's outputs written from outer row `first` on.

    `wanted` marks the only rows to write, or is None for all.
    """
    stored, lines = dict(buffers), {name: line for line, name in enumerate(reals)}
    for name, values in outputs.items():
        corner = (first, *[0] * (values.ndim - 1))
        key, at, new = name, corner, values
        if name in lines:
            key, at, new = REALS, (lines[name], *corner), values[None]
        if wanted is not None:
            is_wanted = _read(wanted, corner, values.shape).reshape(new.shape)
            new = jnp.where(is_wanted, new, _read(stored[key], at, new.shape))
        stored[key] = lax.dynamic_update_slice(stored[key], new, at, allow_negative_indices=False)
    return stored


def _read(values: Any, at: tuple[Any, ...], shape: tuple[int, ...]) -> Any:
    return lax.dynamic_slice(values, at, shape, allow_negative_indices=False)


def _shaped(*shape: int, dtype: Any = jnp.float64) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, dtype)
