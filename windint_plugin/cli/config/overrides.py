"""Rewriting the overrides that users type into the form that Hydra's grammar needs."""

from __future__ import annotations

import re
from pathlib import Path

from hydra.core.override_parser.types import Quote, QuotedString

from windint_plugin.cli.config import secrets
from windint_plugin.cli.config.checking import unknown_key
from windint_plugin.cli.config.schema import SECTIONS, is_name, key_of
from windint_plugin.problem.errors import InputError

_OVERRIDE = re.compile(r"(~|\+{0,2})([^=]+?)(?:=(.*))?", re.DOTALL)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_SWEEP_FUNCTION = re.compile(r"(range|choice|sort|shuffle)\(.*\)")
# A part of a list or a mapping: a bracket, a comma, or what stands between them.
_TOKEN = re.compile(rf"\s*([\[\]{{}},]|{_QUOTED}|(?:\$\{{[^}}]*\}}|\\.|[^\[\]{{}},])+)")
_FIELD = re.compile(rf"\s*({_QUOTED}|[^\[\]{{}},:]+?)\s*:")
_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
_OPEN_KEY = r"sites\.[^.]+|periods\.offer_scale\..+|(network\.optimize_|method\.solver_|solar\.)options\..+"
_OPEN_KEY += r"|costs\.exchange_rates\..+|network\.value_of_lost_load\..+"
_MAPPINGS = (
    *("sites", "network.optimize_options", "method.solver_options", "periods.offer_scale."),
    *("solar.options", "costs.exchange_rates", "network.value_of_lost_load."),
)


def parts(override: str) -> tuple[str, str, str | None]:
    """The prefix, the key and the value."""
    match = _OVERRIDE.fullmatch(override)
    if match is None or (match[3] is None and match[1] != "~"):
        raise InputError(f"'{override}' is no override; expected key=value. See --help.")
    return match[1], match[2], match[3]


def unquoted(value: str) -> str:
    return re.sub(r"\\(['\"\\])", r"\1", value[1:-1]) if re.fullmatch(_QUOTED, value) else value


def check_key(path: str) -> None:
    if not (key_of(path) or path in SECTIONS or re.fullmatch(_OPEN_KEY, path)):
        raise InputError(unknown_key(path))


def prepared(override: str, *, sweeps: bool) -> str:
    prefix, path, value = parts(override)
    if not path.isascii():
        raise _only_in_a_study(path)
    if path.startswith("hydra"):
        return override if value is None else f"{prefix}{path}={_of_hydra(path, value)}"
    if value is None:
        raise InputError(f"'{override}' would remove a key. Set it to null, or choose another option.")
    # `costs=FILE` and `upgrades=[{...}]` are spelled as in Python, and stand for costs.path and upgrades.menu.
    path = "costs.path" if path == "costs" else "upgrades.menu" if path == "upgrades" and "{" in value else path
    check_key(path)
    return f"{spelled(prefix + path)}={prepared_value(path, value, sweeps=sweeps)}"


def _of_hydra(path: str, value: str) -> str:
    if path in _FOLDERS:
        folder = unquoted(value)
        return _quoted(str(Path.home()) + folder[1:] if folder.startswith("~/") else folder, interpolates=True)
    return value.upper() if path == "hydra.mode" and value != "null" else _with_names_quoted(path, value)


def _only_in_a_study(name: str) -> InputError:
    return InputError(
        f"On the command line, Hydra cannot take '{name}' as a key, not even in quotes. Write it in a YAML file, where "
        "any name works, and add +study=FILE."
    )


def spelled(key: str) -> str:
    """The key with `++` where it may be new to Hydra, and with no `+` where the schema has it.

    Hydra's sweeper takes key and ++key for two keys, and would sweep the product of their values.
    """
    path = key.lstrip("+")
    # Under these mappings the user chooses the names, so the schema does not know the key.
    if path.startswith(_MAPPINGS):
        return f"++{path}"
    return path if key_of(path) else key


def prepared_value(path: str, value: str, *, sweeps: bool) -> str:
    """The value as Hydra must get it. Names are quoted, so that 007 stays 007 and no character in them is syntax."""
    key = key_of(path)
    if key is None or not key.is_text or (key.may_be_list and re.fullmatch(r"\s*\[.*\]\s*", value)):
        return value if _SWEEP_FUNCTION.fullmatch(value) else _with_names_quoted(path, value)
    if path == "tracking.uri":
        return _quoted(secrets.stowed(unquoted(value)), interpolates=True)
    if sweeps and _SWEEP_FUNCTION.fullmatch(value):
        return value
    interpolates = path.endswith(".path")
    if not sweeps or value in ("", ","):
        return _quoted(value, interpolates=interpolates)
    names = re.findall(rf"\s*({_QUOTED}|[^,]+?)\s*(?:,|$)", value)
    return ",".join(_quoted(name, interpolates=interpolates) for name in names)


def _with_names_quoted(path: str, value: str) -> str:
    """The value, which may nest lists and mappings, with names and non-ASCII words quoted. Hydra parses the rest."""
    written, place = "", 0
    # For each bracket that is open: the path of what it holds, and the bracket.
    around, current, is_at_field = [(path, "")], path, False
    while place < len(value.rstrip()):
        if is_at_field and (field := _FIELD.match(value, place)):
            name = unquoted(field[1])
            if not name.isascii() or _is_changed_as_a_number(name):
                raise _only_in_a_study(name)
            written, place, is_at_field = f"{written}{name}:", field.end(), False
            current = f"{around[-1][0]}.{name}"
            continue
        found = _TOKEN.match(value, place)
        assert found is not None
        token, place = found[1].rstrip(), found.end()
        if token in ("[", "{"):
            around.append((current, token))
        elif token in ("]", "}") and len(around) > 1:
            around.pop()
        if token in ("[", "{", "]", "}", ","):
            current, is_at_field = around[-1][0], around[-1][1] == "{" and token in ("{", ",")
        elif (is_name(current) or not token.isascii()) and not re.fullmatch(_QUOTED, token):
            token = _quoted(re.sub(r"\\([][(){}:=, ])", r"\1", token), interpolates=True)
        written += token
    return written


def _is_changed_as_a_number(name: str) -> bool:
    """Whether Hydra would read a key such as 1.10 or 1e3 as a number that is written otherwise."""
    is_number = re.fullmatch(r"[+-]?(\d[\d_]*\.?[\d_]*|\.\d+)([eE][+-]?\d+)?", name) and not re.match(r"0\d", name)
    return bool(is_number) and name not in (str(float(name)), str(int(float(name))))


def literal(text: str) -> str:
    """Text in which OmegaConf sees no interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _quoted(name: str, *, interpolates: bool) -> str:
    if name == "null":
        return name
    name = unquoted(name)
    return str(QuotedString(name if interpolates else literal(name), Quote.single).with_quotes())
