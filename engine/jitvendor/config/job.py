"""A whole config, validated: what to compute, and where and how."""

import copy
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from jitvendor.config import binding
from jitvendor.config.case import catalogue_of
from jitvendor.config.columns import Catalogue
from jitvendor.config.distributions import Distribution
from jitvendor.config.extra import EXTRA_SECTIONS
from jitvendor.config.formula import Formula
from jitvendor.config.formulas import Formulas
from jitvendor.config.inputs import Given, read_inputs
from jitvendor.config.keys import TASK_SECTION
from jitvendor.config.origin import Origin
from jitvendor.config.section import Section, leaves, refuse_unknown_keys
from jitvendor.config.shipped import GROUPS, SHIPPED
from jitvendor.config.values import Axis, Value, Varied
from jitvendor.errors import InputError, shorten
from jitvendor.formulation import SWITCHES, Formulation

SAMPLERS = ("sobol", "lhs", "random")
LONG_FORMS = ("materials", "costs", "derivatives")
MOST_ROWS = 10**12
MOST_SAMPLES = 2**32


class Sampling(NamedTuple):
    samples: int
    seed: int
    sampler: str


class Derivatives(NamedTuple):
    of: tuple[str, ...] = ()
    wrt: tuple[str, ...] = ()
    """Empty, beside an `of`, for every real input. Which those are depends on the table."""


class TableOptions(NamedTuple):
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    blank: str = "invalid"
    decisions: str = "given"


class Executor(NamedTuple):
    name: str = "local"
    workers: int | None = None
    address: str | None = None


class Shard(NamedTuple):
    number: int
    of: int


class Output(NamedTuple):
    dir: Path | None
    report: bool
    rows: bool
    part_rows: int | None
    compression: str
    long: tuple[str, ...]
    single_file: bool
    csv: bool
    latex: bool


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
    scenarios = _scenarios(config)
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
        derivatives=_derivatives(config.section("derivatives"), catalogue),
        sampling=parse_sampling(config),
        scenarios=scenarios,
        table=_table(config.section("table")),
        executor=_executor(config.section("executor")),
        shard=_shard(config.section("shard")),
        output=_output(config.section("output")),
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


def parse_sampling(config: Section) -> Sampling:
    return Sampling(
        config.whole("samples", 1, MOST_SAMPLES),
        config.whole("seed", 0, 2**63 - 1),
        config.choice("sampler", SAMPLERS),
    )


def _derivatives(section: Section, catalogue: Catalogue) -> Derivatives:
    whole = [name for name, entry in catalogue.results.items() if entry.is_whole]
    of = section.names("of", catalogue.results, (n for n in catalogue.results if n not in whole))
    wrt = section.names("wrt", catalogue.inputs, ["all"])
    for name in (*of, *wrt):
        if name in whole:
            raise InputError(
                f"derivatives.{'of' if name in of else 'wrt'} has {name}, a whole number with no "
                f"derivative. Put {name}_continuous in derivatives.of."
            )
    if not of and not wrt:
        return Derivatives()
    return Derivatives(
        of or (("total_cost",) if catalogue.built_in else tuple(catalogue.results)),
        () if wrt == ("all",) else wrt,
    )


def _scenarios(config: Section) -> Any:
    source = config.raw("scenarios")
    if source is None or hasattr(source, "columns"):
        return source
    if not isinstance(source, str | int | os.PathLike):
        raise config.refusal("scenarios", "the path of one file, or a DataFrame")
    return Path(str(config.optional_text("scenarios"))).expanduser()


def _table(section: Section) -> TableOptions:
    decimal = section.raw("decimal") and section.choice("decimal", ("point", "comma"))
    return TableOptions(
        section.optional_text("sheet"),
        section.optional_text("encoding"),
        decimal,
        section.choice("blank", ("invalid", "case")),
        section.choice("decisions", ("given", "optimal")),
    )


def _executor(section: Section) -> Executor:
    executor = Executor(
        section.choice("name", ("local", "dask")),
        section.optional_whole("workers", 1, 4096),
        section.optional_text("address"),
    )
    if executor.address and executor.name != "dask":
        raise InputError(f"executor.address={shorten(executor.address)} needs executor=dask.")
    return executor


def _shard(section: Section) -> Shard:
    count = section.whole("count", 1, 10**6)
    index = section.whole("index", 0, 10**6)
    if index >= count:
        raise section.refusal("index", f"below shard.count, which is {count}")
    return Shard(index, count)


def _output(section: Section) -> Output:
    folder = section.optional_text("dir")
    return Output(
        dir=Path(folder).expanduser() if folder else None,
        report=section.flag("report"),
        rows=section.flag("rows"),
        part_rows=section.optional_whole("part_rows", 1, 10**9),
        compression=section.choice("compression", ("snappy", "zstd", "none")),
        long=section.names("long", LONG_FORMS, LONG_FORMS),
        single_file=section.flag("single_file"),
        csv=section.flag("csv"),
        latex=section.flag("latex"),
    )
