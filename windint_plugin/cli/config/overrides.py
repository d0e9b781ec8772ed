"""Overrides as users type them, put as Hydra's grammar needs them."""

from __future__ import annotations

import re

from hydra.core.override_parser.types import Quote, QuotedString

from windint_plugin.cli.config import secrets
from windint_plugin.cli.config.checking import unknown_key
from windint_plugin.cli.config.schema import KEYS, key_of
from windint_plugin.problem.errors import InputError

_OVERRIDE = re.compile(r"(~|\+{0,2})([^=]+?)(?:=(.*))?", re.DOTALL)
_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_SWEEP_FUNCTION = re.compile(r"(range|choice|sort|shuffle)\(.*\)")
_NUMERIC_NAME = re.compile(r"\b(bus|column|branch):\s*([0-9][\w.]*)(?=\s*[,}])")
_OPEN_KEY = r"sites\.[^.]+|periods\.offer_scale\..+|(network\.optimize_|method\.solver_|solar\.)options\..+"
_OPEN_KEY += r"|costs\.exchange_rates\..+"
_MAPPINGS = (
    *("sites", "network.optimize_options", "method.solver_options", "periods.offer_scale."),
    *("solar.options", "costs.exchange_rates"),
)
_SECTIONS = {path.partition(".")[0] for path in KEYS}


def parts(override: str) -> tuple[str, str, str | None]:
    """The prefix, the key and the value."""
    match = _OVERRIDE.fullmatch(override)
    if match is None or (match[3] is None and match[1] != "~"):
        raise InputError(f"'{override}' is no override; expected key=value. See --help.")
    return match[1], match[2], match[3]


def unquoted(value: str) -> str:
    return re.sub(r"\\(['\"\\])", r"\1", value[1:-1]) if re.fullmatch(_QUOTED, value) else value


def check_key(path: str) -> None:
    if not (key_of(path) or path in _SECTIONS or re.fullmatch(_OPEN_KEY, path)):
        raise InputError(unknown_key(path))


def prepared(override: str, *, sweeps: bool) -> str:
    prefix, path, value = parts(override)
    if path.startswith("hydra"):
        return override
    if value is None:
        raise InputError(f"'{override}' would remove a key. Set it to null, or choose another option.")
    # These two are keywords in Python, and are typed as such.
    path = "costs.path" if path == "costs" else "upgrades.menu" if path == "upgrades" and "{" in value else path
    check_key(path)
    return f"{spelled(prefix + path)}={prepared_value(path, value, sweeps=sweeps)}"


def spelled(key: str) -> str:
    """The key with `++` where it may be new to Hydra, and with no `+` where the schema has it.

    Hydra's sweeper takes key and ++key for two keys, and would sweep the product of their values.
    """
    path = key.lstrip("+")
    # Any name is a new key under these.
    if path.startswith(_MAPPINGS):
        return f"++{path}"
    return path if key_of(path) else key


def prepared_value(path: str, value: str, *, sweeps: bool) -> str:
    """Names are quoted, so that 007 stays 007 and no sign in them means anything."""
    key = key_of(path)
    if key is None or not key.is_text:
        return _NUMERIC_NAME.sub(r"\1:'\2'", value)
    if path == "tracking.uri":
        return _quoted(secrets.stowed(unquoted(value)), interpolates=True)
    if sweeps and _SWEEP_FUNCTION.fullmatch(value):
        return value
    interpolates = path.endswith(".path")
    if not sweeps or value in ("", ","):
        return _quoted(value, interpolates=interpolates)
    names = re.findall(rf"\s*({_QUOTED}|[^,]+?)\s*(?:,|$)", value)
    return ",".join(_quoted(name, interpolates=interpolates) for name in names)


def literal(text: str) -> str:
    """Text in which OmegaConf sees no interpolation."""
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", text)


def _quoted(name: str, *, interpolates: bool) -> str:
    if name == "null":
        return name
    name = unquoted(name)
    return str(QuotedString(name if interpolates else literal(name), Quote.single).with_quotes())
