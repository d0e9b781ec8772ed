"""Which column of a file holds a solar plant's output."""

from __future__ import annotations

import re
from collections.abc import Sequence

from windint_plugin.problem.errors import InputError, some
from windint_plugin.readers.series.opening import FileOptions
from windint_plugin.readers.series.subjects import file_subject, named_subject, subject_of
from windint_plugin.readers.text.header import BRACKETS, Header, Wanted, key, words
from windint_plugin.readers.text.numbers import NO_VALUE
from windint_plugin.readers.text.raw_tables import RawTable
from windint_plugin.readers.text.table import Table
from windint_plugin.readers.text.units import unit_of
from windint_plugin.readers.text.unnamed_header import header_by_shape

SOLAR = "solar_pu"
_WAY_OUT = "Set column to the one that holds the solar output."
_IRRADIANCE = (
    "Irradiance is the sunlight on a surface, not a plant's output, which also depends on tilt, temperature and "
    "losses. Get the output from renewables.ninja, PVWatts or PVGIS with 'PV power' ticked, or compute it with pvlib."
)
OUTPUT_WORDS = {"output", "power", "generation", "generated", "production", "electricity", "energy"}
_OUTPUT_NAMES = {"p", "pac", "ac", "egrid", "cf", "capacityfactor", "profile", "pmaxpu", "value"}
_NO_OUTPUT = re.compile(
    r"\b(?:zenith|azimuth|angle|height|elevation|tilt|temp|load|demand|price|cost|curtail|install"
    r"|capacity(?! ?factor)|power factor|reactive|apparent|voltage|loss|status|flag)|consum|self ?con"
)
_OF_TIME_OR_PLACE = re.compile("year|month|day|hour|minute|period|step|(?:time|date).*|index|t|lat.*|lon.*|")


def wanted_column(raws: Sequence[RawTable], options: FileOptions, notes: list[str]) -> Wanted:
    """The column that the user names, or else the only one that can be the output."""
    if options.column is not None or options.column_number is not None:
        names = (options.column or SOLAR,)
        return Wanted(SOLAR, names, _WAY_OUT, options.column is not None, options.column_number, "solar output")
    headers = header_by_shape(raws, options.placement.header_row)
    for header in headers:
        found = _outputs(header)
        if len(found) > 1:
            raise InputError(f"{_where(header)}: the solar output may be any of {some(found, 10)}. Set column to one.")
        if found:
            if key(found[0]) != key(SOLAR):
                notes.append(f"{header.raw.source}: the column {found[0]!r} was taken as the solar output.")
            return Wanted(SOLAR, (found[0],), _WAY_OUT, subject="solar output")
    if headers:
        raise InputError(_no_output(headers[0]))
    return Wanted(SOLAR, (SOLAR,), _WAY_OUT, subject="solar output")


def check_subject(table: Table) -> None:
    """Refuse a column of irradiance or wind. A generic name such as 'wind_pu' only gets a warning.

    Such a column is read only if the user has chosen it.
    """
    name, subject = table.names[SOLAR], subject_of(table, SOLAR)
    if subject == "irradiance":
        raise InputError(f"{table.source}: {name} is irradiance. {_IRRADIANCE}")
    if subject != "wind":
        return
    if key(name) in ("windpu", "windmw", "windkw", "wind"):
        table.warn(f"the solar profile was read from {name}, which is named as wind. If it is wind, check column.")
    elif named_subject(name) == "wind":
        raise InputError(f"{table.source}: {name} is wind, not solar output. {_WAY_OUT}")
    else:
        raise InputError(
            f"{table.source}: the file gives {name} as wind, not solar output. Read a solar plant's file or rows. "
            "If it is solar output after all, add 'solar' to the column's name."
        )


def _outputs(header: Header) -> list[str]:
    """The best candidates: those named as solar, else as an output, else whatever else a solar file holds."""
    numeric = [name for name in _value_columns(header) if not _NO_OUTPUT.search(" ".join(words(name)))]
    solar = [name for name in numeric if named_subject(name) == "solar"]
    unnamed = [name for name in numeric if named_subject(name) is None]
    subject, subjects = file_subject(header.above, header.names), set(map(named_subject, header.names))
    found = [name for name in solar if key(name) == key(SOLAR)] or solar
    if not found and (subject is not None or "wind" not in subjects):
        found = list(filter(_is_output, unnamed))
    if not found and subject is not None and "irradiance" not in subjects:
        found = unnamed
    # What reaches the grid is AC, and what happened counts before what was forecast.
    for lesser in ("dc", "forecast"):
        found = [name for name in found if lesser not in words(name)] or found
    return found


def _is_output(name: str) -> bool:
    return bool(OUTPUT_WORDS & set(words(name)) or key(BRACKETS.sub("", name)) in _OUTPUT_NAMES or unit_of(name))


def _value_columns(header: Header) -> list[str]:
    """The names of the columns that hold neither times nor mostly words."""
    return [
        name
        for place, name in enumerate(header.names)
        if not (_OF_TIME_OR_PLACE.fullmatch(key(name)) or _is_text(header.sample(place)))
    ]


def _is_text(sample: list[str]) -> bool:
    texts = [cell for cell in sample if re.match(r"[^\W\d]|.*\d:\d\d", cell) and not NO_VALUE.fullmatch(cell)]
    return 2 * len(texts) > len(sample)


def _no_output(header: Header) -> str:
    irradiance = [name for name in header.names if named_subject(name) == "irradiance"]
    if irradiance:
        return f"{_where(header)}: there is irradiance ({some(irradiance, 3)}), but no solar output. {_IRRADIANCE}"
    names = some(filter(None, header.names), 10)
    return f"{_where(header)}: no column is named as solar output, such as {SOLAR!r}. There are {names}. {_WAY_OUT}"


def _where(header: Header) -> str:
    return f"{header.raw.source}, row {header.line}"
