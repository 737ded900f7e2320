"""Settings of the whole process. Only the command makes them, as a library must not."""

import atexit
import gc
import os

_is_ours = False


def claim() -> None:
    """Before anything heavy is imported."""
    global _is_ours
    _is_ours = True
    # The cycle collector finds nothing while JAX loads or the process ends, and looking anyway
    # takes a quarter of a small run.
    gc.disable()
    atexit.register(gc.freeze)
    # Arrow's own allocator aligns all large buffers alike. AMD's processors then copy a page of
    # Parquet from one to the next so slowly that writing takes two thirds longer.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def settle() -> None:
    """Before JAX computes anything."""
    if not _is_ours:
        return
    import jax

    # Each of our threads waits for its kernel anyway, and handing it to another takes 0.15 ms.
    jax.config.update("jax_cpu_enable_async_dispatch", False)
    resume_collecting()


def resume_collecting() -> None:
    if _is_ours and not gc.isenabled():
        gc.freeze()
        gc.enable()
