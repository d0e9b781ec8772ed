"""The command line. Nothing here imports PyPSA, Pyomo or MLflow, so help and errors come at once."""

from __future__ import annotations

import io
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import hydra
import yaml
from hydra.errors import HydraException, MissingConfigException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from windint_plugin.cli import signals
from windint_plugin.cli.config import catalogue, checking, overrides, secrets
from windint_plugin.cli.config.reference import help_text
from windint_plugin.cli.runs import sweeps
from windint_plugin.cli.runs.hooks import Refusal
from windint_plugin.cli.runs.job import cause_of, run_job, silence_libraries
from windint_plugin.cli.streams import surviving_closed_pipes
from windint_plugin.problem.errors import InputError, WindintError, missing_extra, suggestion
from windint_plugin.version import __version__

_TAKE_A_VALUE = {"--cfg", "-c", "--package", "-p", "--config-dir", "-cd", "--info", "-i"}
_REPLACE_THE_CONFIG = {"--config-path", "-cp", "--config-name", "-cn", "--experimental-rerun"}
_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir")
_LAUNCHERS = {"joblib": "joblib", "submitit_local": "slurm", "submitit_slurm": "slurm", "slurm": "slurm"}
_PLUGINS = {"joblib": "hydra_plugins.hydra_joblib_launcher", "slurm": "hydra_plugins.hydra_submitit_launcher"}


def main(arguments: Sequence[str]) -> int:
    """The exit code: 0 if every run gave a result, 130 after Ctrl-C, 143 after SIGTERM, and else 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # printing a name that the terminal cannot encode must not fail a run
        sys.stdout.reconfigure(errors="backslashreplace")
    with surviving_closed_pipes(), signals.handled():
        return _main(arguments)


def _main(arguments: Sequence[str]) -> int:
    arguments = [
        part for argument in arguments for part in (argument.split("=") if argument == "--help=all" else [argument])
    ]
    if {"-h", "--help", "--version"} & set(arguments):
        print(__version__ if "--version" in arguments else help_text(all_keys="all" in arguments))
        return 0
    silence_libraries()
    code = 0
    for step in (lambda: _run(arguments), sweeps.end):
        try:
            step()
        except KeyboardInterrupt as interrupt:
            kept = "Finished runs are kept, and what was solved is in the cache."
            if code < 128:
                print("Interrupted.", *getattr(interrupt, "__notes__", ())[:1], kept, file=sys.stderr)
            code = 128 + (signals.received() or signal.SIGINT)
        except (Exception, Refusal) as error:
            sys.stdout.flush()
            print(f"Error: {secrets.masked(_message(error))}", file=sys.stderr)
            code = code or 1
    return code


def _run(arguments: Sequence[str]) -> None:
    if arguments[:1] == ["--log"]:
        from windint_plugin.cli.runs.log_later import log_later

        log_later(arguments[1:])
        return
    hydra_arguments = _hydra_arguments(arguments)
    kept = sys.argv, os.environ.get("HYDRA_FULL_ERROR")
    # Hydra takes its arguments from sys.argv, and raises errors to its caller only if HYDRA_FULL_ERROR is set.
    sys.argv, os.environ["HYDRA_FULL_ERROR"] = ["windint_plugin", *hydra_arguments], "1"
    try:
        with _showing_defaults(hydra_arguments):
            hydra.main(str(catalogue.CONF), "config", "1.3")(run_job)()
    finally:
        sys.argv, os.environ["HYDRA_FULL_ERROR"] = kept[0], kept[1] or ""


@contextmanager
def _showing_defaults(arguments: Sequence[str]) -> Iterator[None]:
    """Hydra's --cfg prints what was composed. Fill in the defaults that depend on other keys, as a run does."""
    is_shown = any(flag in ("--cfg", "-c") and what in ("job", "all") for flag, what in pairwise(arguments))
    if not is_shown or {"--package", "-p"} & set(arguments):
        yield
        return
    with redirect_stdout(io.StringIO()) as printed:
        yield
    config = yaml.safe_load(printed.getvalue())
    checking.fill_defaults(config)
    print(OmegaConf.to_yaml(config), end="")


def _hydra_arguments(arguments: Sequence[str]) -> list[str]:
    """Flags and overrides may come in any order; Hydra wants the overrides together."""
    flags: list[str] = []
    given: list[str] = []
    for argument in arguments:
        name, _, value = argument.partition("=")
        if name in _REPLACE_THE_CONFIG:
            raise InputError(f"{name} is not taken. To run a file of settings, use +study=FILE.")
        if argument.startswith("-"):
            flags += [name, value] if value else [name]
        elif flags and flags[-1] in _TAKE_A_VALUE and (flags[-1] in ("--config-dir", "-cd") or "=" not in argument):
            flags.append(argument)
        else:
            given.append(argument)
    values = [overrides.parts(override)[1:] for override in given]
    studies = [overrides.unquoted(value or "") for key, value in values if key == "study"]
    config_dir = next((Path(b) for a, b in pairwise(flags) if a in ("--config-dir", "-cd")), None)
    catalogue.register(",".join(studies) if studies else None, config_dir, dict(values))
    is_multirun = overrides.unquoted(dict(values).get("hydra.mode") or "").upper() == "MULTIRUN"
    is_sweep = bool(studies or is_multirun or {"-m", "--multirun"} & set(flags))
    prepared = [
        f"+study={catalogue.CHOSEN}" if key == "study" else overrides.prepared(override, sweeps=is_sweep)
        for override, (key, _) in zip(given, values, strict=True)
    ]
    # Hydra ignores hydra.run.dir in a sweep and hydra.sweep.dir in a single run. If only one is given, set both.
    folders = {key: value for key, value in values if key in _FOLDERS and value is not None}
    if len(folders) == 1:
        prepared += [overrides.prepared(f"{key}={next(iter(folders.values()))}", sweeps=False) for key in _FOLDERS]
    _check_launcher(dict(values).get("hydra/launcher") or "")
    return [*prepared, *flags]


def _check_launcher(launcher: str) -> None:
    extra = _LAUNCHERS.get(launcher)
    if extra and not (find_spec("hydra_plugins") and find_spec(_PLUGINS[extra])):
        raise missing_extra(f"hydra/launcher={launcher}", extra)


def _message(error: BaseException) -> str:
    """The error as a short message. Of Hydra's long errors, only the first line, or that of the cause, is kept."""
    error = error.args[0] if isinstance(error, Refusal) else error
    if isinstance(error, MissingConfigException) and error.options and error.missing_cfg_file:
        group, _, option = error.missing_cfg_file.rpartition("/")
        return f"{group} has no option '{option}'. {suggestion(option, error.options)}"
    if isinstance(error, WindintError) or not isinstance(error, HydraException | OmegaConfBaseException):
        return cause_of(error)
    first = str(error).strip().splitlines()[0].rstrip(".")
    if first.startswith("Ambiguous value"):
        return f"{first}. Add -m to sweep over the values, or write a list by period as key=[a,b]."
    if override := getattr(error, "override", None):
        if "LexerNoViableAlt" in first or "no viable alternative" in first:
            first = (
                "put a name with accents or special signs in quotes, inside the shell's, as in \"key=['Malmö (S)']\""
            )
        return f"The override '{override}' cannot be read: {first}."
    cause = error.__cause__ or error.__context__ or error
    if "not a subclass of OneOfSeveral" in str(cause):
        name = getattr(cause, "key", "NAME")
        return f"There is no site '{name}'. Add sites in a study, or as in 'sites={{{name}:{{bus:3}}}}'."
    where = f" in {key}" if (key := getattr(cause, "full_key", None)) else ""
    reason = str(cause).strip().splitlines()[0].rstrip(".")
    return f"{first}." if not where else f"Wrong value{where}: {reason}."
