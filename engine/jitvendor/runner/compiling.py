"""From a function of one scenario to an executable that loops over the blocks of a chunk."""

import functools
import hashlib
import os
import pickle
import platform
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import jaxlib
import numpy as np
from jax import lax
from jax.experimental import serialize_executable

import jitvendor
from jitvendor import cache
from jitvendor.analysis.derivatives import Named

BLOCK_ROWS = 1024
"""Rows in one turn of the compiled loop on a CPU.

XLA runs some eighty loops over each block. At this size their temporaries stay in cache, and XLA
does not split them over its own threads, which costs more than it gains. Whole parts run in
parallel instead. Marking the loop `xla_cpu_small_call` gains another fifth, but makes jaxlib 0.10
abort on some formulations.
"""

_INERT_SETTINGS = {"jax_log_compiles", "jax_logging_level", "jax_numpy_rank_promotion"}
"""They only log or refuse. Any other setting of JAX may change the machine code."""


class Request(NamedTuple):
    function: Callable[[Named], Named]
    fixed: tuple[str, ...]
    varying: tuple[str, ...]
    rows: int
    device: Any


class Compiled(NamedTuple):
    run: jax.stages.Compiled
    """Takes the fixed inputs, the varying ones, the number of rows, and buffers to write into."""
    dtypes: dict[str, np.dtype]


def compiled_for(request: Request) -> Compiled:
    settings = (item for item in jax.config.values.items() if item[0] not in _INERT_SETTINGS)
    return _load_or_compile(request, repr(sorted(settings)))


@functools.lru_cache(maxsize=64)
def _load_or_compile(request: Request, jax_settings: str) -> Compiled:
    """JAX's own persistent cache would still trace the model, which is half of a small run."""
    # Only jitvendor's own functions have a repr that says all that they compute.
    if request.device.platform != "cpu" or not getattr(request.function, "built_in", False):
        return _compile(request)
    # After an edit or an upgrade, the files on disk no longer say what this process runs.
    try:
        if any(file.stat().st_ctime > jitvendor._IMPORTED_AT for file in _sources()):
            return _compile(request)
        key = f"{request} {jax_settings} {_environment()}"
    except FileNotFoundError:  # one is being replaced just now
        return _compile(request)
    if stored := cache.load(key):
        (code, inputs, outputs), dtypes = pickle.loads(stored)
        run = serialize_executable.deserialize_and_load(
            code, inputs, outputs, execution_devices=[request.device]
        )
        return Compiled(run, dtypes)
    compiled = _compile(request)
    # An executable that came out of JAX's own cache serialises without its machine code.
    if not jax.config.values["jax_compilation_cache_dir"]:
        cache.store(
            key, pickle.dumps((serialize_executable.serialize(compiled.run), compiled.dtypes))
        )
    return compiled


def _sources() -> list[Path]:
    """What Python can import, so not an editor's lock, such as the dead link `.#chain.py`."""
    files = Path(jitvendor.__file__).parent.rglob("*.py")
    return sorted(file for file in files if file.stem.isidentifier() and file.is_file())


@functools.cache
def _environment() -> str:
    """Everything but the request that decides the machine code."""
    source = hashlib.sha256()
    for file in _sources():
        source.update(file.read_bytes())
    try:
        with Path("/proc/cpuinfo").open() as lines:
            processor = next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        processor = platform.node()
    versions = jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()
    return f"{source.hexdigest()} {versions} {processor} {os.environ.get('XLA_FLAGS')}"


def _compile(request: Request) -> Compiled:
    function, fixed_names, varying_names, rows, device = request
    on_cpu = device.platform == "cpu"
    # The temporaries of scores of materials fit the cache only in a shorter block.
    cached_rows = BLOCK_ROWS // 4 if len(fixed_names) + len(varying_names) > 500 else BLOCK_ROWS
    block = cached_rows if on_cpu else rows

    def shaped(size: int, dtype: Any = jnp.float64) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct((size,), dtype)

    @jax.jit
    def one_block(fixed: jax.Array, varying: Named) -> Named:
        scalars = dict(zip(fixed_names, jnp.unstack(fixed) if fixed_names else (), strict=True))
        return jax.vmap(lambda row: function(scalars | row), axis_size=block)(varying)

    def one_chunk(fixed: jax.Array, varying: Named, count: jax.Array, buffers: Named) -> Named:
        def turn(index: jax.Array, buffers: Named) -> Named:
            at = (index * block,)
            inputs = {
                name: lax.dynamic_slice(values, at, (block,), allow_negative_indices=False)
                for name, values in varying.items()
            }
            return {
                name: lax.dynamic_update_slice(buffers[name], new, at, allow_negative_indices=False)
                for name, new in one_block(fixed, inputs).items()
            }

        return lax.fori_loop(0, (count + block - 1) // block, turn, buffers)

    fixed = shaped(len(fixed_names))
    outputs = one_block.eval_shape(fixed, dict.fromkeys(varying_names, shaped(block)))
    dtypes = {name: np.dtype(output.dtype) for name, output in outputs.items()}
    lowered = jax.jit(one_chunk, donate_argnames="buffers").lower(
        fixed,
        dict.fromkeys(varying_names, shaped(rows)),
        jax.ShapeDtypeStruct((), jnp.int64),
        {name: shaped(rows, dtype) for name, dtype in dtypes.items()},
    )
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512} if on_cpu else {}
    return Compiled(lowered.compile(options), dtypes)
