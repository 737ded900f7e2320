"""Crossings against closed forms, Brent's method and a dense sweep."""

import re

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import jitvendor
from jitvendor.tasks.breakeven.search import Search, crossings, scan_points

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

UP, DOWN, SMOOTH, JUMP = True, False, False, True
HAIR = 1e-8


def searched(function, low=0.0, high=1.0, target=0.0):
    def probe(_, points):
        return np.zeros(points.shape, int), function(points)

    with np.errstate(all="ignore"):
        return crossings(Search(probe, target).edges(np.arange(1), scan_points(low, high))[0])


CASES = {
    "none": (lambda x: x + 1, []),
    "on a point of the scan": (lambda x: x - 0.5, [(0.5, UP, SMOOTH)]),
    "at both ends": (lambda x: x * (1 - x), [(0, UP, SMOOTH), (1, DOWN, SMOOTH)]),
    "next to 0": (lambda x: x - 3e-15, [(3e-15, UP, SMOOTH)]),
    "two close together": (
        lambda x: (x - 0.3) * (x - 0.3 - HAIR),
        [(0.3, DOWN, SMOOTH), (0.3 + HAIR, UP, SMOOTH)],
    ),
    "two in the last step": (
        lambda x: (x - 0.9999) * (x - 0.99991),
        [(0.9999, DOWN, SMOOTH), (0.99991, UP, SMOOTH)],
    ),
    "three in a step": (
        lambda x: (x - 0.3) * (x - 0.30001) * (x - 0.30002),
        [(0.3, UP, SMOOTH), (0.30001, DOWN, SMOOTH), (0.30002, UP, SMOOTH)],
    ),
    "a touch": (lambda x: (x - 0.5) ** 2, []),
    "a steep root": (lambda x: np.cbrt(x - 0.3), [(0.3, UP, SMOOTH)]),
    "beside a gap": (lambda x: np.log((0.7 - x) / HAIR), [(0.7 - HAIR, DOWN, SMOOTH)]),
    "only across a gap": (lambda x: np.where(abs(x - 0.5) < 0.1, np.nan, x - 0.5), []),
    "a jump": (lambda x: 1 - 2.0 * (x >= 0.3), [(0.3, DOWN, JUMP)]),
    "a tooth": (
        lambda x: x - 0.3 - (x > 0.3 + HAIR),
        [(0.3, UP, SMOOTH), (0.3 + HAIR, DOWN, JUMP)],
    ),
    "a rest on the target": (lambda x: np.floor(3 * x * 0.9) - 1, [(1 / 2.7, UP, JUMP)]),
    "a rest from the start": (lambda x: np.maximum(x - 0.3, 0), [(0.3, UP, SMOOTH)]),
    "many": (
        lambda x: np.cos(300 * x),
        [((k + 0.5) * np.pi / 300, k % 2 == 1, SMOOTH) for k in range(95)],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_crossing_of_a_closed_form(case):
    function, expected = CASES[case]
    found = searched(function)
    assert [how for _, *how in found] == [how for _, *how in expected]
    assert [at for at, *_ in found] == pytest.approx(
        [at for at, *_ in expected], rel=1e-14, abs=1e-30
    )


def test_rounding_about_the_target_is_no_crossing():
    assert searched(lambda x: 25 * x / x, 0.1, 9, target=25) == []
    assert len(searched(lambda x: (1e3 + x) - 1e3 - 0.3, 0.3 - 1e-9, 0.3 + 1e-9)) == 1


def test_the_deterioration_at_which_the_retailer_stops_earning(cli):
    said = cli("sweeps=breakeven", "output.dir=run").out
    assert "at theta = 0.2997380002 (falling)" in said and "makes a loss with theta from" in said
    with pytest.warns(UserWarning, match="No solution with theta from 0.51037"):
        found = jitvendor.breakeven(inputs={"theta": [0, 0.9]})
    assert found.drop(columns="at").values.tolist() == [["retailer_profit", "theta", "down", False]]
    root = brentq(
        lambda x: jitvendor.solve(inputs={"theta": x}).retailer_profit, 0, 0.5, xtol=1e-15
    )
    assert found["at"][0] == pytest.approx(root, rel=1e-13)
    stretches = jitvendor.open_run("run").table("breakeven_stretches")
    assert list(stretches.side) == ["above", "below", "no_order"]
    assert list(stretches.low[1:]) == list(stretches.high[:-1])


def test_no_crossing_is_an_answer(cli):
    said = cli("task=breakeven", "params.theta=[0,0.1]").out
    assert "does not cross 0: it is above 0 throughout" in said
    found = jitvendor.breakeven(inputs={"theta": [0, 0.1]})
    assert found.empty and list(found) == ["output", "input", "at", "direction", "jump"]


def test_results_that_jump_with_the_deliveries_against_a_dense_sweep():
    options = {"extra_results": {"more": "m2_deliveries + 446.5"}}
    outputs = ["m1_batch_size", "more"]
    found = jitvendor.breakeven(inputs={"theta": [0, 0.9]}, outputs=outputs, target=452, **options)
    dense = jitvendor.sweep(inputs={"theta": "lin:0:0.51:51001"}, columns=outputs, **options)
    for output, own in found.groupby("output"):
        steps = np.diff(np.sign(dense[output] - 452))
        assert list(own.direction) == ["up" if step > 0 else "down" for step in steps[steps != 0]]
        np.testing.assert_allclose(own["at"], dense.theta[1:][steps != 0], atol=1e-5)
        assert list(own.jump) == list(abs(np.diff(dense[output]))[steps != 0] > 0.5)
    assert len(found) > 3 and set(found.output) == set(outputs) and found.jump.nunique() == 2


def test_each_product_of_a_table_has_its_own_crossings(cli):
    products = {"at": ["thin", "rich", "typo", "fat"], "l1": [0.3, 9, -1, 0.9], "theta": 0.1}
    pd.DataFrame(products).to_csv("products.csv", index=False)
    run = ("task=breakeven", "scenarios=products.csv", "params.theta=[0x,5x]", "output.dir=run")
    said = cli(*run, "output.part_rows=20000").out
    assert (
        "crosses 0 for 2 of 4 products" in said and "For 1 product it is above 0 throughout" in said
    )
    assert re.search(r"lowest crossing is at theta_factor = \S+ .falling., for product_row 0", said)
    run = jitvendor.open_run("run")
    found = run.table("breakeven")
    assert run.manifest["parts"] == 2 and run.manifest["status_counts"]["invalid_input"] == 1
    assert found[["product_row", "table_at", "input"]].values.tolist() == [
        [0, "thin", "theta_factor"],
        [3, "fat", "theta_factor"],
    ]
    there = pd.DataFrame({"l1": [0.3, 0.9], "theta": 0.1 * found["at"]})
    assert abs(jitvendor.sweep(scenarios=there).retailer_profit).max() < 1e-8
    sides = run.table("breakeven_stretches").groupby("table_at").side.agg(list)
    assert (sides["rich"], sides["typo"]) == (["above"], ["invalid_input"])


def test_a_function_over_negative_numbers():
    found = jitvendor.breakeven(lambda x, k: k * jnp.cos(x), {"x": [-4, 2], "k": 2}, target=1)
    np.testing.assert_allclose(found["at"], [-np.pi / 3, np.pi / 3], 1e-13)
    assert list(found.direction) == ["up", "down"]
    with pytest.raises(jitvendor.InputError, match="thousands of times"):
        jitvendor.breakeven(lambda x: jnp.sin(1e6 * x), {"x": [1, 2]})


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("", "What varies here: nothing"),
        ("params.theta=[0,0.5] params.l1=[0,1]", "exactly one real input"),
        ("params.theta=uniform:0:0.5", "not a distribution"),
        ("materials.m1.deliveries=[1,9]", "exactly one real input"),
        ("params.theta=[0,0.5] analysis.target=[1,2]", "must be one number"),
        ("params.theta=[0,0.5] analysis.target=much", "not a finite number"),
    ],
)
def test_what_cannot_be_searched_is_refused(cli, arguments, expected):
    assert expected in cli("task=breakeven", *arguments.split(), status=2).err
