"""The configuration files: the packaged ones, and the user's own studies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from omegaconf import DictConfig, OmegaConf

from windint_plugin.cli.config.schema import GROUPS, Config
from windint_plugin.cli.config.study_file import SWEPT, check_option, read_study
from windint_plugin.problem.errors import InputError, suggestion

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel has both folders inside the package; a checkout has them beside it.
_HOME = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent
CONF, STUDIES = _HOME / "conf", _HOME / "studies"

CHOSEN = "chosen"
_SUFFIXES = (".yaml", ".yml")


def groups() -> dict[str, dict[str, str]]:
    """Each group's options, with the comment on the first line of their file."""
    folders = {folder.name: folder for folder in sorted(CONF.iterdir()) if folder.is_dir() and folder.name != "hydra"}
    return {
        group: {file.stem: lines_of(file)[0][2:] for file in sorted(folder.glob("*.yaml"))}
        for group, folder in {**folders, "+study": STUDIES}.items()
    }


def lines_of(file: Path) -> list[str]:
    """The lines of an option or a study, without Hydra's directives."""
    return [line for line in file.read_text("utf-8").splitlines() if not line.startswith("# @")]


def _examples(*, _root_: DictConfig) -> str:
    """The resolver `${examples:}`: the options of `scenarios` that a bundled study sweeps.

    With `scenarios=base` on one of the paper's networks, these are `base` and `variant`. Otherwise it is only the
    chosen option.
    """
    chosen = str(_root_.scenarios.kind)
    return "base,variant" if chosen == "base" and _root_.network.kind in ("two_bus", "three_bus") else chosen


def _on_the_year(value: Any, otherwise: Any, *, _root_: DictConfig) -> Any:
    """The resolver `${on_the_year:A,B}`, for a study's figure that suits the bundled year and no other network."""
    return value if _root_.network.kind == "year" else otherwise


def register(study: str | None, config_dir: Path | None, given: Mapping[str, str | None]) -> None:
    """Register the schema with Hydra, and the study as the option `CHOSEN`, with any studies that it builds on.

    `given` are the overrides of the command line.
    """
    store = ConfigStore.instance()
    store.store(name="schema", node=Config)
    OmegaConf.register_new_resolver("examples", _examples, replace=True)
    OmegaConf.register_new_resolver("on_the_year", _on_the_year, replace=True)
    if config_dir is not None:
        for file in CONF.glob("*/*.yaml"):
            if (user_file := config_dir / file.relative_to(CONF)).is_file() and not user_file.samefile(file):
                raise InputError(f"'{user_file}' would lose to the packaged option of that name. Rename it.")
    extra = [] if config_dir is None else [config_dir]

    def add(name: str, chain: list[Path]) -> str:
        """Store a study and those that it builds on. These get numbered names, as two files may share a name."""
        file = _find(name, [*extra, *(built_on.parent for built_on in chain[:1]), Path.cwd()], chain)
        node = read_study(file)
        swept = OmegaConf.to_container(OmegaConf.select(node, SWEPT) or OmegaConf.create({}))
        assert isinstance(swept, dict)
        _give_way(node, {**swept, **given}, [CONF, *extra])
        for place, entry in enumerate(node.get("defaults") or ()):
            if isinstance(entry, str) and entry != "_self_":
                node.defaults[place] = add(entry, [file, *chain])
        stored = f"base_{next(numbers)}" if chain else CHOSEN
        store.store(group="study", name=stored, node=node, package="_global_")
        return stored

    numbers = count()
    if study is not None:
        add(study, [])


def _give_way(study: DictConfig, chosen: Mapping[Any, Any], folders: Sequence[Path]) -> None:
    """Remove from a study the keys that a chosen option, such as risk=averse, sets.

    Hydra merges a study last, so the study's values would otherwise override the option silently.
    """
    for group in chosen.keys() & study.keys():
        options = [option.strip() for option in str(chosen[group]).split(",")]
        files = [file for folder in folders for file in (folder / group).glob("*.yaml")]
        for file in [file for file in files if file.stem in options or options[0].startswith("glob(")]:
            for name in OmegaConf.load(file) if isinstance(study[group], DictConfig) else ():
                study[group].pop(name, None)


def _find(study: str, user_folders: Sequence[Path], taken: Sequence[Path]) -> Path:
    """The file of a study, given by path or by name. The user's folders are searched before the bundled studies."""
    folders = [*(folder / inner for folder in user_folders for inner in ("studies", "study", ".")), STUDIES]
    files = [folder / f"{study}{suffix}" for folder in folders for suffix in _SUFFIXES]
    for file in [Path(study).expanduser(), *files] if study.lower().endswith(_SUFFIXES) else files:
        if file.is_file() and not any(map(file.samefile, taken)):
            return file
    if "," in study:
        raise InputError(f"One command runs one study, not '{study}'. Run them one after the other.")
    known = dict.fromkeys(file.stem for folder in folders for file in sorted(folder.glob("*.yaml")))
    raise InputError(f"There is no study '{study}'. {suggestion(study, known)}")


def check_chosen_options(runtime: DictConfig) -> None:
    """Check the files of those options that come from the user's `--config-dir`."""
    folders = [Path(source.path) for source in runtime.config_sources if source.provider == "command-line"]
    for folder in folders:
        for group, option in runtime.choices.items():
            if group in GROUPS and (file := folder / group / f"{option}.yaml").is_file():
                check_option(file, group)
