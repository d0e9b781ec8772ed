"""A study's YAML file, read as its author meant it.

Hydra's loader follows YAML 1.1, in which 010 is 8, 1.10 is 1.1, 1:30 is 90 and NO is false.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from windint_plugin.cli.config import secrets
from windint_plugin.cli.config.checking import leaves, unknown_key
from windint_plugin.cli.config.overrides import literal, prepared_value, spelled
from windint_plugin.cli.config.schema import GROUPS, SECTIONS, is_name, key_of
from windint_plugin.problem.errors import InputError, refuse

SWEPT = "hydra.sweeper.params"
_TAG = "tag:yaml.org,2002:"
# A single value of these keys is itself a list. So under `sweeper.params`, only a list of lists sweeps them.
_ONLY_LISTS = ("also", "buses", "carriers", "credits", "demand_mw", "demand_probability", "wind_mw", "menu")


def read_study(file: Path) -> DictConfig:
    tree = _tree(file)
    try:
        typed = OmegaConf.to_container(OmegaConf.create(yaml.serialize(_as_meant(tree, ""))))
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        raise _unreadable(file, error) from error
    assert isinstance(typed, dict)
    study = _nested(typed, file)
    paths = [path for path, _ in leaves({k: v for k, v in study.items() if k not in ("hydra", "defaults")})]
    refuse([f"In '{file}': {unknown_key(path)}" for path in paths if not key_of(path)], "The study")
    if params := ((study.get("hydra") or {}).get("sweeper") or {}).get("params"):
        if not isinstance(params, dict):
            raise InputError(f"In '{file}': {SWEPT} takes keys with their values, such as `risk.confidence: 0,0.1`.")
        study["hydra"]["sweeper"]["params"], study["hydra"]["mode"] = dict(_swept(params, "")), "MULTIRUN"
    if study.get("tracking", {}).get("uri"):
        study["tracking"]["uri"] = secrets.stowed(study["tracking"]["uri"])
    study["name"] = study.get("name") or literal(file.stem)
    try:
        return OmegaConf.create(study)
    except OmegaConfBaseException as error:
        raise _unreadable(file, error) from error


def check_option(file: Path, group: str) -> None:
    """Refuse a user's option of a group if Hydra, which reads that file itself, would change a name or a number."""
    tree = _tree(file)
    is_global = re.search(r"(?m)^#\s*@package\s+_global_", file.read_text("utf-8", errors="replace"))
    for typed, meant in zip(_scalars(tree), _scalars(_as_meant(tree, "" if is_global else group)), strict=True):
        if typed.style is None and (typed.tag, typed.value) != (meant.tag, meant.value):
            read = OmegaConf.to_container(OmegaConf.create(f"value: {typed.value}"))["value"]  # type: ignore[call-overload, index]
            if str(read) != meant.value:
                advice = f"Write it as {meant.value}" if meant.style is None else "Put it in quotes"
                raise InputError(
                    f"In '{file}', line {typed.start_mark.line + 1}: YAML reads {typed.value} as {read}. {advice}."
                )


def _tree(file: Path) -> yaml.Node:
    try:
        tree = yaml.compose(file.read_bytes(), yaml.SafeLoader)
    except yaml.reader.ReaderError as error:
        raise InputError(f"The study '{file}' is no UTF-8 text ({error.reason}). Save it as UTF-8.") from error
    except (OSError, yaml.YAMLError) as error:
        raise _unreadable(file, error) from error
    if not isinstance(tree, yaml.MappingNode):
        raise InputError(f"'{file}' is no study: expected keys with values.")
    return tree


def _unreadable(file: Path, error: Any) -> InputError:
    mark = getattr(error, "problem_mark", None)
    cause = f"line {mark.line + 1}: {error.problem}" if mark else str(error).splitlines()[0]
    return InputError(f"The study '{file}' cannot be read: {cause}")


def _scalars(node: yaml.Node) -> Iterator[yaml.ScalarNode]:
    if isinstance(node, yaml.ScalarNode):
        yield node
        return
    for entry in node.value:
        for part in entry if isinstance(entry, tuple) else [entry]:
            yield from _scalars(part)


def _text(node: yaml.Node) -> yaml.Node:
    return yaml.ScalarNode(f"{_TAG}str", node.value, style='"') if isinstance(node, yaml.ScalarNode) else node


def _as_meant(node: yaml.Node, path: str) -> yaml.Node:
    """A copy of the YAML tree in which keys and names are text, and numbers are decimal.

    It must be a copy, since one YAML anchor may be used as a name in one place and as a number in another.
    """
    if isinstance(node, yaml.MappingNode):
        pairs = [
            (name, _as_meant(value, path))
            if name.tag == f"{_TAG}merge"
            else (_text(name), _as_meant(value, f"{path}.{name.value}".removeprefix(".")))
            for name, value in node.value
        ]
        return yaml.MappingNode(node.tag, pairs)
    if isinstance(node, yaml.SequenceNode):
        return yaml.SequenceNode(node.tag, [_as_meant(entry, path) for entry in node.value])
    if node.style is not None or node.tag == f"{_TAG}null":
        return yaml.ScalarNode(node.tag, node.value, style=node.style)
    if re.fullmatch(r"[+-]?0[\d_]+", node.value) and not is_name(path.removeprefix(f"{SWEPT}.").lstrip("+")):
        return yaml.ScalarNode(f"{_TAG}int", str(int(node.value.replace("_", ""))))
    # These stay text too: a solver's options such as `off`, and Hydra's folders, defaults and swept values.
    is_word = path.startswith("method.solver_options.") and node.value.lower() in ("on", "off", "yes", "no")
    is_text = is_name(path) or is_word or path.startswith((f"{SWEPT}.", "defaults", "hydra.run.", "hydra.sweep.dir"))
    return _text(node) if is_text or path in GROUPS or ":" in node.value else yaml.ScalarNode(node.tag, node.value)


def _nested(typed: dict[Any, Any], file: Path) -> dict[str, Any]:
    """A study may spell a setting as the command line does: `network: year`, or `risk.confidence: 0.1`."""
    study: dict[str, Any] = {}
    options = {}
    for path, value in typed.items():
        if path in SECTIONS and value is None:
            continue
        if path in GROUPS and isinstance(value, str):
            options[f"override /{path}"] = value
            continue
        if not isinstance(value, dict):
            path = {"costs": "costs.path", "upgrades": "upgrades.menu"}.get(path, path)
        for name in reversed(path.split(".")):
            value = {name: value}
        _merge(study, value, "", file)
    defaults = study.get("defaults") or []
    if not isinstance(defaults, list):
        raise InputError(f"In '{file}': defaults takes a list, such as [risk_sweep].")
    for choice, option in options.items():
        if any(isinstance(entry, dict) and entry.get(choice, option) != option for entry in defaults):
            raise InputError(f"In '{file}': {choice.rpartition('/')[2]} is also chosen under defaults. Drop one.")
        study["defaults"] = defaults = [*defaults, {choice: option}]
    return study


def _merge(whole: dict[str, Any], part: dict[str, Any], path: str, file: Path) -> None:
    for name, value in part.items():
        if name not in whole:
            whole[name] = value
        elif isinstance(whole[name], dict) and isinstance(value, dict):
            _merge(whole[name], value, f"{path}{name}.", file)
        else:
            raise InputError(f"In '{file}': {path}{name} is set twice.")


def _swept(params: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    """Each key of `sweeper.params` with its values in the grammar of Hydra's overrides. A list has a value per run."""
    for name, value in params.items():
        path = (prefix + name).lstrip("+")
        if isinstance(value, dict) and not key_of(path):
            yield from _swept(value, f"{prefix}{name}.")
            continue
        if not path.isascii():
            raise InputError(f"Hydra cannot sweep '{path}' under {SWEPT}. Give the site a name without accents.")
        if isinstance(value, list) and not value:
            raise InputError(f"{path} has no values under {SWEPT}.")
        is_sweep = isinstance(value, list) and (
            path.rpartition(".")[2] not in _ONLY_LISTS or any(isinstance(entry, list) for entry in value)
        )
        if is_sweep:
            value = ",".join(_typed(entry, path) for entry in value)
        elif not isinstance(value, str):
            value = _typed(value, path)
        yield spelled(prefix + name), prepared_value(path, value, sweeps=True)


def _typed(value: Any, path: str) -> str:
    """A value as one would type it on the command line."""
    if isinstance(value, list):
        return f"[{','.join(_typed(entry, path) for entry in value)}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{name}:' + _typed(entry, f'{path}.{name}') for name, entry in value.items())}}}"
    if value is None:
        return "null"
    return "'" + re.sub(r"(['\\])", r"\\\1", value) + "'" if is_name(path) else str(value)
