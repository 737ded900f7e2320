"""A new study takes one file and one line of the registry."""

from pathlib import Path

import pytest

import jitvendor
from jitvendor.runner.work import Work
from jitvendor.tasks.registry import TASKS

INPUTS = {"theta": "uniform:0:0.1", "l1": "uniform:0.4:0.9"}
TOY = ("task=toy", *(f"params.{k}={v}" for k, v in INPUTS.items()), "samples=131072")


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(TASKS, "toy", "tasks.toy_study:ToyTask")


def test_it_runs_through_the_command_to_its_report_and_resumes(cli):
    assert (
        "This shard is done" in cli(*TOY, "analysis.power=2", "output.dir=run", "shard.count=2").out
    )
    receipts = Path("run/.jitvendor/receipts")
    kept = {path: path.stat().st_mtime_ns for path in receipts.iterdir()}
    assert "analysis.power: 2 there, 1 here" in cli(*TOY, "output.dir=run", status=2).err

    out = cli(*TOY, "analysis.power=2", "output.dir=run").out
    assert "By pearson, total_cost depends most on theta" in out and "Note" not in out
    assert kept.items() < {path: path.stat().st_mtime_ns for path in receipts.iterdir()}.items()
    assert "Correlations" in Path("run/report.html").read_text("utf-8")
    rows = jitvendor.sweep(inputs=INPUTS, samples=2**14, columns="total_cost", checks=False)
    expected = [rows[name].corr(rows.total_cost) ** 2 for name in INPUTS]
    found = jitvendor.open_run("run").table("indices").value
    assert list(found) == pytest.approx(expected, abs=1e-3)


def test_its_own_key_is_checked(cli):
    assert "a whole number from 1 to 2" in cli(*TOY, "analysis.power=3", status=2).err
    assert "Did you mean analysis.power?" in cli(*TOY, "analysis.powr=1", status=2).err


def test_work_that_lacks_a_method_cannot_be_made():
    class Unfinished(Work):
        def compute(self, part):
            return {}

    with pytest.raises(TypeError, match="finish"):
        Unfinished(None, rows=1)
