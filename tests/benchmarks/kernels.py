"""The compiled kernel: against its peers, with checks, with gradients and with many materials."""

import os
import threading
from dataclasses import replace

import numpy as np
from jitvendor.runner.sweep import Sweep

import numba_model
import numpy_model
from jitvendor.config.compose import compose
from jitvendor.config.job import parse_job
from jitvendor.runner.executors import cores, in_threads
from timing import at_least, at_most, best_of, seconds, show, timed
from workload import FIXED, MATERIAL_FIELDS, RESULTS, ROWS, overrides

CHUNK = 2**17


def sweep(*more):
    return Sweep(parse_job(compose([*overrides(), *more])))


def chunks(work, rows=ROWS):
    step = work.kernel.rows
    return [work.design.batch(at, step).inputs for at in range(0, rows, step)]


def on_all_cores(function, inputs, workers=None):
    def without_result(at):
        function(inputs[at])

    return lambda: list(in_threads(without_result, range(len(inputs)), workers))


def running(kernel, inputs):
    kernel(inputs[0], kernel.rows)
    return on_all_cores(lambda chunk: kernel(chunk, kernel.rows), inputs)


def peers():
    work = sweep("checks=false")
    inputs, solver = chunks(work), numba_model.Solver(CHUNK)
    for chunk in inputs:
        ours, blocks = work.kernel(chunk, CHUNK), list(numpy_model.solve_blocked(chunk))
        in_numpy = {name: np.concatenate([block[name] for block in blocks]) for name in ours}
        for theirs in (in_numpy, solver(chunk)):
            for name in ("status", *RESULTS):
                # Retailer profit crosses 0 on this grid, so it is compared at its own scale.
                floor = 1e-9 if name == "retailer_profit" else 0
                np.testing.assert_allclose(theirs[name], ours[name], 1e-9, floor, err_msg=name)

    def blocked(block):
        return lambda chunk: [None for _ in numpy_model.solve_blocked(chunk, block)]

    memory = threading.local()

    def only_storing(chunk):
        """No arithmetic: what any kernel pays to put its results in memory."""
        if not vars(memory):
            memory.columns = np.zeros((len(RESULTS), CHUNK))
        memory.columns[:] = chunk["theta"]

    times = best_of(
        5,
        **timed(
            only_storing=on_all_cores(only_storing, inputs),
            kernel=running(work.kernel, inputs),
            numba=lambda: [None for chunk in inputs if solver(chunk)],
            numpy=on_all_cores(blocked(2**13), inputs, 1),
            numpy_threads=on_all_cores(blocked(2**15), inputs, cores()),
        ),
    )
    for name, taken in times.items():
        show(f"{name}, a row", f"{taken / len(inputs) / CHUNK * 1e9:.1f} ns")
    numpy = min(times["numpy"], times["numpy_threads"])
    at_least("kernel against blocked NumPy", numpy / times["kernel"], 1.5)
    at_least(
        "kernel against the faster of NumPy and Numba",
        min(numpy, times["numba"]) / times["kernel"],
        3,
    )


def autodiff():
    rows, cost_only = 2**22, ("checks=false", "columns=total_cost")
    works = {
        "plain": sweep("checks=false"),
        "checks": sweep(),
        "gradient": sweep(*cost_only, "derivatives.wrt=all"),
    }
    rivals = {name: running(work.kernel, chunks(work, rows)) for name, work in works.items()}
    kernel = sweep(*cost_only).kernel

    def central_differences(chunk):
        def cost(name, step):
            if name in chunk:
                moved = kernel(chunk | {name: chunk[name] + step}, CHUNK)
            else:
                moved = replace(kernel, fixed=kernel.fixed | {name: FIXED[name] + step})(
                    chunk, CHUNK
                )
            return moved["total_cost"].copy()

        steps = {name: 1e-6 * value for name, value in FIXED.items()}
        return {x: (cost(x, h) - cost(x, -h)) / (2 * h) for x, h in steps.items()}

    inputs, gradient = chunks(works["plain"], rows), works["gradient"].kernel
    exact = gradient({k: v[: gradient.rows] for k, v in inputs[-1].items()}, gradient.rows)
    for name, slopes in central_differences(inputs[-1]).items():
        error = abs(slopes[: gradient.rows] - exact[f"d_total_cost_d_{name}"]) * FIXED[name]
        assert np.median(error / exact["total_cost"]) < 1e-8, name
    times = best_of(5, **timed(**rivals, differences=on_all_cores(central_differences, inputs)))
    at_most("checks against the plain kernel", times["checks"] / times["plain"], 2)
    at_most("39 derivatives against the plain kernel", times["gradient"] / times["plain"], 6)
    at_least(
        "39 derivatives against central differences", times["differences"] / times["gradient"], 10
    )


def with_materials(count):
    config = compose([*overrides(), "checks=false"])
    first = {field: FIXED[f"m1_{field}"] for field in MATERIAL_FIELDS} | {"jit_gain": 1e-4}
    config["materials"] = {f"m{j}": first | {"order_cost": 100.0 + j} for j in range(count)}
    return config


def materials():
    cache, os.environ["JITVENDOR_CACHE"] = os.environ["JITVENDOR_CACHE"], "off"
    for checks in (False, True):
        work = Sweep(parse_job(with_materials(50) | {"checks": checks}))
        (first,) = chunks(work, 1)
        taken = seconds(lambda kernel=work.kernel, chunk=first: kernel(chunk, kernel.rows))
        at_most(f"compiling for 50 materials, checks={checks}", taken, 10, " s")
    os.environ["JITVENDOR_CACHE"] = cache

    rows = {2: 2**23, 20: 2**21, 200: 2**18}
    works = {count: Sweep(parse_job(with_materials(count))) for count in rows}
    rivals = {str(n): running(work.kernel, chunks(work, rows[n])) for n, work in works.items()}
    each = {int(n): taken / rows[int(n)] for n, taken in best_of(5, **timed(**rivals)).items()}
    for few, many in ((2, 20), (20, 200), (2, 200)):
        at_most(f"time a row, {many} materials against {few}", each[many] / each[few], many // few)
