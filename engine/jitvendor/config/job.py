"""A whole config, validated: what to compute, and where and how."""

import copy
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import yaml

from jitvendor.config import binding, options
from jitvendor.config.case import catalogue_of
from jitvendor.config.columns import Catalogue
from jitvendor.config.distributions import Distribution
from jitvendor.config.extra import EXTRA_SECTIONS
from jitvendor.config.formula import Formula
from jitvendor.config.formulas import Formulas
from jitvendor.config.inputs import Given, read_inputs
from jitvendor.config.keys import TASK_SECTION
from jitvendor.config.options import Derivatives, Executor, Output, Sampling, Shard, TableOptions
from jitvendor.config.origin import Origin
from jitvendor.config.section import Section, leaves, refuse_unknown_keys
from jitvendor.config.shipped import GROUPS, SHIPPED
from jitvendor.config.values import Axis, Value, Varied
from jitvendor.errors import InputError
from jitvendor.formulation import SWITCHES, Formulation

MOST_ROWS = 10**12


@dataclass(frozen=True)
class Job:
    task: str
    config: Section
    """All of it, for the keys that only a task can validate."""
    origin: Origin
    function: Callable[..., Any] | None
    """A user's own, in the place of the model."""
    given: Given
    inputs: dict[str, Value | Formula]
    formulas: Formulas
    typed: tuple[str, ...]
    """The inputs set by hand, which must not be ignored in silence."""
    formulation: Formulation
    columns: tuple[str, ...]
    checks: bool
    derivatives: Derivatives
    sampling: Sampling
    scenarios: Any
    """A path, a DataFrame or None."""
    table: TableOptions
    executor: Executor
    shard: Shard
    output: Output
    notes: tuple[str, ...] = ()

    @property
    def catalogue(self) -> Catalogue:
        return self.given.catalogue

    @property
    def fixed(self) -> dict[str, float]:
        return {k: v for k, v in self.inputs.items() if isinstance(v, float)}

    @property
    def optimised_materials(self) -> list[str]:
        """Those whose deliveries are left to the model."""
        deliveries = self.catalogue.decisions_of_materials()
        return [material for material, name in deliveries.items() if self.inputs[name] is None]

    @cached_property
    def varied(self) -> dict[str, Varied]:
        return {k: v for k, v in self.inputs.items() if isinstance(v, Axis | Distribution)}

    def table_target(self, name: str) -> str:
        """The input that a table's column of this name sets: for some formulas, their base."""
        bases = (
            one.name for one in self.catalogue.added if (one.kind, one.source) == ("base", name)
        )
        return next(bases, name)

    def bound(self, tabled: Collection[str] = (), moved: Collection[str] = ()) -> "Job":
        """With ties that follow the inputs that a table sets, or that a task moves."""
        found = binding.bound(self.given, tabled, moved)
        insisted = [name for name in tabled if name in self.typed and not self._yields(name)]
        binding.refuse_conflicts(self.given, found, tabled, insisted)
        fills = self.table.blank == "case"
        notes = binding.notes_on(self.given, found, tabled, self.typed, fills)
        notes += self._notes_on_loose_ties(found.formulas)
        return replace(
            self, inputs=found.inputs, formulas=found.formulas, notes=(*self.origin.notes, *notes)
        )

    def _notes_on_loose_ties(self, formulas: Formulas) -> list[str]:
        of, wrt = self.derivatives
        loose = [
            (name, source)
            for name, source in self.given.ties.items()
            if name in self.fixed and name not in formulas.by_name and (not wrt or source in wrt)
        ]
        return [
            f"{name} is a copy of the fixed {source}, so the derivative in {source} leaves it "
            f"alone. To move such inputs together, write formula:{source} for {name}."
            for name, source in loose[:1]
            if of
        ]

    def _yields(self, name: str) -> bool:
        """Whether a typed value has a purpose even if a table's column replaces it.

        It may fill the empty cells, or declare an input or a material that the case lacks.
        """
        entry = self.catalogue.inputs[name]
        if isinstance(self.given.values.get(name), Varied):
            return False
        if self.table.blank == "case" or entry.kind == "input":
            return True
        return bool(entry.material) and entry.key not in self._case_keys

    @cached_property
    def _case_keys(self) -> Collection[str]:
        return leaves(self.origin.case_values()).keys()

    def changed_keys(self) -> list[str]:
        same = {
            "columns": self.columns == tuple(self.catalogue.results),
            "derivatives.of": not self.derivatives.of,
            "derivatives.wrt": not self.derivatives.of,
        }
        return [key for key in changed_keys(self.config.values) if not same.get(key)]


def changed_keys(values: Mapping[str, Any]) -> list[str]:
    """The keys, other than the case's inputs, whose values are not the defaults."""
    defaults = leaves(default_config())
    settings = {k: v for k, v in values.items() if k not in ("params", "materials")}
    return [key for key, value in leaves(settings).items() if str(value) != str(defaults.get(key))]


def default_config() -> dict[str, Any]:
    """config.yaml without its case, for callers that do not go through Hydra."""
    return copy.deepcopy(_shipped_defaults())


@cache
def _shipped_defaults() -> dict[str, Any]:
    config = yaml.safe_load((SHIPPED / "conf" / "config.yaml").read_bytes())
    del config["defaults"], config["hydra"]
    return config | {"formulation": vars(Formulation()), "executor": Executor()._asdict()}


def parse_job(
    values: Mapping[str, Any],
    origin: Origin = Origin(),  # noqa: B008 (it is immutable)
    function: tuple[Callable[..., Any], Catalogue] | None = None,
) -> Job:
    """A job with a scenario table is complete only once it is `bound` to the table's inputs."""
    config = Section(values)
    scenarios = options.parse_scenarios(config)
    known = function[1] if function else catalogue_of(config)
    refuse_unknown(values, known)
    given = read_inputs(config, origin, known)
    catalogue, found = given.catalogue, binding.bound(given)
    switches = config.section("formulation")
    columns = config.names("columns", catalogue.results, catalogue.results)
    if not columns:
        raise config.refusal("columns", "all, or a list of results such as [total_cost]")
    job = Job(
        task=str(config.raw("task")),
        config=config,
        origin=origin,
        function=function[0] if function else None,
        given=given,
        inputs=found.inputs,
        formulas=found.formulas,
        typed=tuple(n for n, entry in catalogue.inputs.items() if entry.key in origin.typed),
        formulation=Formulation(*(switches.raw(switch) for switch in SWITCHES)),
        columns=tuple(name for name in catalogue.results if name in columns),
        checks=config.flag("checks"),
        derivatives=options.parse_derivatives(config.section("derivatives"), catalogue),
        sampling=options.parse_sampling(config),
        scenarios=scenarios,
        table=options.parse_table(config.section("table")),
        executor=options.parse_executor(config.section("executor")),
        shard=options.parse_shard(config.section("shard")),
        output=options.parse_output(config.section("output")),
    )
    return job.bound() if scenarios is None else job


def refuse_unknown(values: Mapping[str, Any], catalogue: Catalogue) -> None:
    for group in values.keys() & {"case", "sweeps"}:
        raise InputError(
            f"{group}={values[group]} cannot be set there. Give it on the command line."
        )
    keys = [*leaves(default_config()), *(entry.key for entry in catalogue.inputs.values())]
    aliases = {key.rpartition(".")[2]: key for key in reversed(keys)}
    aliases |= {name: entry.key for name, entry in catalogue.inputs.items()}
    named_by_user = tuple(f"{section}." for section in (TASK_SECTION, *EXTRA_SECTIONS))
    named_by_user += () if catalogue.built_in else ("params",)
    shared = {k: v for k, v in leaves(values).items() if not k.startswith(named_by_user)}
    refuse_unknown_keys(shared, aliases | {key: key for key in [*keys, *GROUPS]})
