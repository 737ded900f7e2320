"""Composing configs with Hydra, from the shipped folders and the user's own."""

import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import yaml
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.object_type import ObjectType
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.plugins.config_source import ConfigResult
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from jitvendor.config.overrides import for_hydra
from jitvendor.config.references import keep_references
from jitvendor.config.shipped import GROUPS, SHIPPED
from jitvendor.errors import InputError, suggest

_SHIPPED_FOLDERS = (SHIPPED / "conf", SHIPPED)

OmegaConf.register_new_resolver("jitvendor.shipped", lambda name: str(SHIPPED / name), replace=True)


class Folder(FileConfigSource):
    """A folder of configs that refuses what Hydra or YAML would silently get wrong."""

    @staticmethod
    def scheme() -> str:
        return "jitvendor"

    def load_config(self, config_path: str) -> ConfigResult:
        name = self._normalize_file_name(config_path)
        file = Path(self.path, name)
        try:
            if self.provider == "command-line":
                _refuse_twin(file, name)
                _refuse_odd_numbers(file)
            loaded = super().load_config(config_path)
        except (yaml.YAMLError, UnicodeError, OSError) as error:
            cause = " ".join(str(error).split())
            raise InputError(f"{file} is not readable as UTF-8 YAML: {cause}") from None
        if not isinstance(loaded.config, DictConfig):
            raise InputError(f"{file} holds a list. Write it as `key: value` lines.")
        if name.startswith(("case/", "sweeps/")) and not loaded.header["package"]:
            loaded.header["package"] = "_global_"
        if name.startswith("sweeps/"):
            _choose_groups(loaded.config)
        return loaded

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        # In a checkout sweeps/ stands beside .venv, which Hydra would otherwise walk.
        names = super().list(config_path, results_filter)
        return names if config_path else [name for name in names if name in GROUPS]


def _choose_groups(study: DictConfig) -> None:
    """`case: example1` in a study means what it means on the command line."""
    for group in ("case", "formulation", "executor"):
        if isinstance(study.get(group), str):
            choice = {f"override /{group}": study.pop(group)}
            study["defaults"] = [*study.get("defaults", []), choice]


def _refuse_twin(file: Path, name: str) -> None:
    for folder in _SHIPPED_FOLDERS:
        if (folder / name).is_file() and not file.samefile(folder / name):
            raise InputError(
                f"{file} has the name of a config that ships with jitvendor, so one would hide "
                f"the other. Rename yours, for example to my_{file.name}."
            )


def _refuse_odd_numbers(file: Path) -> None:
    for token in yaml.scan(file.read_bytes()):
        if not isinstance(token, yaml.ScalarToken) or not token.plain:
            continue
        where = f"{file}, line {token.start_mark.line + 1}: {token.value}"
        if re.fullmatch(r"[\d.]+(:[\d.]+)+", token.value):
            raise InputError(
                f"{where} is not a range, and YAML may read it as a number in base 60. "
                "Write lin:START:STOP:COUNT."
            )
        if re.fullmatch(r"0[0-7]+", token.value):
            raise InputError(f"{where} would be read in base 8. Drop the leading 0, or quote it.")


def search_path(user_folder: str | Path | None) -> ConfigSearchPath:
    SourcesRegistry.instance().register(Folder)
    path = create_config_search_path(f"jitvendor://{_SHIPPED_FOLDERS[0]}")
    path.append("studies", f"jitvendor://{SHIPPED}", SearchPathQuery(provider="main"))
    if user_folder is not None:
        folder = Path(user_folder).expanduser().resolve()
        if not folder.is_dir():
            raise InputError(f"-cd {user_folder} is not a folder. Name the one that holds sweeps/.")
        # Searched first, so that a file with a shipped twin is seen, and refused.
        path.prepend("command-line", f"jitvendor://{folder}", SearchPathQuery(provider="main"))
    return path


def plain(config: DictConfig) -> dict[str, Any]:
    """The config as dicts and lists, with its interpolations resolved, but for ties of inputs."""
    keys = [str(key) for key in config if key != "hydra"]
    ours = OmegaConf.masked_copy(config, keys)
    resolved = cast(dict[str, Any], OmegaConf.to_container(ours, resolve=True))
    keep_references(ours, resolved)
    return resolved


@contextmanager
def hydra_errors() -> Iterator[None]:
    """Turn Hydra's complaints about a config or an override into short input errors."""
    try:
        yield
    except MissingConfigException as error:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        if name.endswith(".yaml") or "/" in group:
            group = group.partition("/")[0]
            raise InputError(
                f"{group} takes a name, not the path of {name}. Put the file at "
                f"FOLDER/{group}/NAME.yaml, and write -cd FOLDER {group}=NAME."
            ) from None
        mend = suggest(name, error.options) if error.options else ""
        raise InputError(
            f"{group or 'config'}={name} was not found. {mend} Your own goes in "
            f"FOLDER/{error.missing_cfg_file}.yaml, with -cd FOLDER."
        ) from None
    except OverrideParseException as error:
        cause = error.message.splitlines()[0].partition(": ++")[0]
        raise InputError(
            f"{error.override.lstrip('+')} cannot be read: {cause}. Write KEY=VALUE; text with "
            "spaces, signs or accents needs inner quotes, as in \"KEY='a b'\"."
        ) from None
    except (HydraException, OmegaConfBaseException) as error:
        if isinstance(error.__cause__, InputError):
            raise error.__cause__ from None
        cause = str(error.__cause__ or "").partition("\n")[0]
        lines = [line.strip().replace("++", "") for line in str(error).splitlines()[:4]]
        raise InputError(" ".join([*lines, cause]).strip()) from None


def compose(overrides: Sequence[str], user_folder: Path | None = None) -> dict[str, Any]:
    """Compose without Hydra's global state, which may belong to the caller's own application."""
    with hydra_errors():
        loader = ConfigLoaderImpl(search_path(user_folder))
        return plain(loader.load_configuration("config", for_hydra(overrides), RunMode.RUN, False))


def compose_file(case: Path) -> dict[str, Any]:
    """Compose with a case file that may be anywhere and have any name."""
    try:
        text = case.expanduser().read_bytes()
    except OSError as error:
        raise InputError(
            f"case={case} cannot be read ({error.strerror}). "
            "Give example1, example2 or the path of a YAML file."
        ) from None
    with tempfile.TemporaryDirectory(prefix="jitvendor-") as folder:
        copy = Path(folder).resolve() / "case" / "yours.yaml"
        copy.parent.mkdir()
        copy.write_bytes(text)
        try:
            return compose(["case=yours"], Path(folder))
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(case))) from None
