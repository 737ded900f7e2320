"""Each release's interface stays a subset of today's. Its pinned file is never regenerated."""

import json

import pytest

import interface
import jitvendor
from support import DATA

RELEASES = [json.loads(file.read_text("utf-8")) for file in sorted(DATA.glob("released/*.json"))]
RUNS = [run for release in RELEASES for run in release["runs"].items()]


@pytest.mark.parametrize("release", RELEASES)
def test_released_calls_still_bind(release):
    current = interface.signatures()
    for name, old in release["signatures"].items():
        new = current[name]
        positional = [parameter for parameter in old if parameter[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, name
        assert [parameter for parameter in old if parameter not in new] == [], name
        assert [p for p in new if p not in old and p[2] is None] == [], f"{name} needs more"
    assert release["statuses"].items() <= {s.name: s.value for s in jitvendor.Status}.items()


@pytest.mark.parametrize("release", RELEASES)
def test_released_config_keys_remain(release):
    assert set(release["config_keys"]) <= set(interface.config_keys())


@pytest.mark.parametrize(("command", "old"), RUNS, ids=[command for command, _ in RUNS])
def test_released_commands_keep_their_run_id_columns_and_values(command, old):
    new = interface.stored_run(command)
    assert new["run_id"] == old["run_id"]
    assert set(old["manifest"]) <= set(new["manifest"])
    for name, file in old["files"].items():
        assert file["types"].items() <= new["files"][name]["types"].items(), name
        sums = {column: new["files"][name]["sums"][column] for column in file["sums"]}
        assert sums == pytest.approx(file["sums"], rel=1e-9, abs=1e-9), name
