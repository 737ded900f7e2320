"""A whole config, validated: what to compute, and where and how."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from jitvendor.config.case import catalogue_of, parse_inputs
from jitvendor.config.columns import Catalogue
from jitvendor.config.distributions import Distribution
from jitvendor.config.section import Section, leaves, refuse_unknown_keys
from jitvendor.config.shipped import GROUPS, SHIPPED
from jitvendor.config.values import Axis, Value, Varied
from jitvendor.errors import InputError, shorten
from jitvendor.formulation import SWITCHES, Formulation

STUDIES = ("sobol", "morris", "dgsm")
TASKS = ("sweep", "reproduce", "switches", *STUDIES, "report")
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


class Analysis(NamedTuple):
    outputs: tuple[str, ...]
    second_order: bool
    levels: int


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
    part_rows: int | None
    compression: str
    long: tuple[str, ...]
    single_file: bool
    csv: bool


@dataclass(frozen=True)
class Job:
    task: str
    catalogue: Catalogue
    inputs: dict[str, Value]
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
    analysis: Analysis
    executor: Executor
    shard: Shard
    output: Output

    @property
    def fixed(self) -> dict[str, float]:
        return {k: v for k, v in self.inputs.items() if isinstance(v, float)}

    @property
    def optimised_materials(self) -> list[str]:
        """Those whose deliveries are left to the model."""
        return [m for m in self.catalogue.materials if self.inputs[f"{m}_deliveries"] is None]

    @property
    def varied(self) -> dict[str, Varied]:
        return {k: v for k, v in self.inputs.items() if isinstance(v, Axis | Distribution)}


def default_config() -> dict[str, Any]:
    """config.yaml without its case, for callers that do not go through Hydra."""
    config = yaml.safe_load((SHIPPED / "conf" / "config.yaml").read_bytes())
    del config["defaults"], config["hydra"]
    return config | {"formulation": vars(Formulation()), "executor": Executor()._asdict()}


def parse_job(values: Mapping[str, Any], typed: Collection[str] = ()) -> Job:
    """`typed` has the keys or column names that the user set by hand, and not through a case."""
    config = Section(values)
    scenarios = _scenarios(config)
    catalogue = catalogue_of(config)
    _refuse_unknown(values, catalogue)
    inputs = parse_inputs(config, catalogue)
    switches = config.section("formulation")
    columns = config.names("columns", catalogue.results, catalogue.results)
    if not columns:
        raise config.refusal("columns", "all, or a list of results such as [total_cost]")
    return Job(
        task=config.choice("task", TASKS),
        catalogue=catalogue,
        inputs=inputs,
        typed=tuple(n for n, entry in catalogue.inputs.items() if n in typed or entry.key in typed),
        formulation=Formulation(*(switches.raw(switch) for switch in SWITCHES)),
        columns=tuple(name for name in catalogue.results if name in columns),
        checks=config.flag("checks"),
        derivatives=_derivatives(config.section("derivatives"), catalogue),
        sampling=parse_sampling(config),
        scenarios=scenarios,
        table=_table(config.section("table")),
        analysis=parse_analysis(config.section("analysis"), tuple(catalogue.results)),
        executor=_executor(config.section("executor")),
        shard=_shard(config.section("shard")),
        output=_output(config.section("output")),
    )


def _refuse_unknown(values: Mapping[str, Any], catalogue: Catalogue) -> None:
    for group in values.keys() & {"case", "sweeps"}:
        raise InputError(
            f"{group}={values[group]} cannot be set there. Give it on the command line."
        )
    keys = [*leaves(default_config()), *(entry.key for entry in catalogue.inputs.values())]
    aliases = {key.rpartition(".")[2]: key for key in reversed(keys)}
    aliases |= {name: entry.key for name, entry in catalogue.inputs.items()}
    refuse_unknown_keys(values, aliases | {key: key for key in [*keys, *GROUPS]})


def parse_sampling(config: Section) -> Sampling:
    return Sampling(
        config.whole("samples", 1, MOST_SAMPLES),
        config.whole("seed", 0, 2**63 - 1),
        config.choice("sampler", SAMPLERS),
    )


def parse_analysis(section: Section, results: tuple[str, ...]) -> Analysis:
    outputs = section.names("outputs", results, results)
    if not outputs:
        raise section.refusal("outputs", "a list of results such as [total_cost]")
    if section.whole("levels", 2, 1000) % 2:
        raise section.refusal("levels", "even, so that every level is equally likely")
    return Analysis(outputs, section.flag("second_order"), section.whole("levels", 2, 1000))


def _derivatives(section: Section, catalogue: Catalogue) -> Derivatives:
    whole = [name for name, entry in catalogue.results.items() if entry.about.domain.whole]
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
    return Derivatives(of or ("total_cost",), () if wrt == ("all",) else wrt)


def _scenarios(config: Section) -> Any:
    source = config.raw("scenarios")
    if source is None or hasattr(source, "columns"):
        return source
    if isinstance(source, Mapping | list):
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
        part_rows=section.optional_whole("part_rows", 1, 10**9),
        compression=section.choice("compression", ("snappy", "zstd", "none")),
        long=section.names("long", LONG_FORMS, LONG_FORMS),
        single_file=section.flag("single_file"),
        csv=section.flag("csv"),
    )
