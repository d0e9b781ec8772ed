"""Which columns of a file tell the time, by their names and their first cells, and how they are put together."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windint_plugin.readers.text.header import BRACKETS, Header, Wanted, key, text_of, words
from windint_plugin.readers.text.numbers import Readings
from windint_plugin.readers.text.stamps import CLOCK, DAY, HOUR, Stamps, looks_like_time
from windint_plugin.readers.text.table import Table
from windint_plugin.readers.text.zones import zone_in_cell, zone_in_name

# Roles of columns. TIME holds at least the date. COUNT numbers the rows of a file that has no times.
TIME, END, CLOCK_TIME, REPEATED, COUNT = "<time>", "<end>", "<clock>", "<repeated>", "<count>"
YEAR, MONTH, DAY_OF_MONTH, DAY_OF_YEAR = "<year>", "<month>", "<day>", "<day of year>"
HOURS, MINUTES, PERIOD, ZONE = "<hour>", "<minute>", "<period>", "<zone>"
# A file has times if it has a column in one of the roles in DATES.
DATES = (TIME, YEAR, MONTH)

_PLAIN = ("timestamp", "datetime", "snapshot", "time", "date")
_USUAL = (*_PLAIN, *(f"{name}utc" for name in _PLAIN), "utctimestamp", "")
_NUMBERED = {
    YEAR: "year|yr|yy|yyyy|jahr",
    MONTH: "month|mo|mon|mm|monat",
    DAY_OF_MONTH: "day|dy|dd|tag",
    DAY_OF_YEAR: "doy|dayofyear",
    HOURS: r"(?!.*ahead)(?:\w*hour|opr?hr|hr|hh|stunde)(?:end|ending|beginning|start|ofday|utc)?|h[eb]?|time",
    MINUTES: "minutes?|min|mn",
    PERIOD: "(?:settlement|trading|delivery)?(?:period|interval)(?:id|no)?",
}
_ENDING = {"end", "ending", "ended", "he", "to", "bis", "ende", "until"}
_BEGINNING = {"start", "starting", "begin", "beginning", "hb", "from", "von", "anfang"}
_NOT_OF_THE_WIND = re.compile("updat|publi|creat|issue|posted|retriev")
_TIME_WORDS = {"time", "timestamp", "datetime", "date", "datum", "snapshot", "snapshots", "timestep", "hour", "mtu"}
_ZONE_NAME = re.compile(
    "(?:local)?(?:timezone|tz|zeitzone|fuseau(?:horaire)?|(?:utc|gmt|tz)offset(?:seconds|hours)?)(?:cd|code|name)?"
)
_PERIODS_PER_DAY = (24, 48, 96, 144, 288)


def find_time_columns(header: Header, time_column: str | None) -> dict[str, int]:
    """The places of the columns that tell the time, by role. Without one of DATES, the file has no times."""
    free = [place for place in range(len(header.names)) if place not in header.places.values()]
    way_out = "Set time_column to the one that holds the times."
    named = None if time_column is None else header.find(Wanted(TIME, (time_column,), way_out, is_named=True))
    kinds = {place: _kind(header.sample(place)) for place in free}
    stems = {place: key(BRACKETS.sub("", header.names[place])) for place in free}

    def best(kind: str) -> int | None:
        places = [place for place in free if kinds[place] == kind and not _NOT_OF_THE_WIND.search(stems[place])]
        return named if kinds.get(named or 0) == kind and named is not None else min(places, key=rank, default=None)

    def rank(place: int) -> tuple[int, ...]:
        name = header.names[place]
        usual = _USUAL.index(stems[place]) if stems[place] in _USUAL else len(_USUAL)
        is_end, has_no_zone = stamp_position(name) == "end", zone_in_name(name) is None
        return key(name) not in _PLAIN, usual, not is_named_as_time(place), is_end, has_no_zone

    def is_named_as_time(place: int) -> bool:
        name = header.names[place]
        return bool(
            stems[place] in _USUAL or _TIME_WORDS & set(words(name)) or stamp_position(name) or zone_in_name(name)
        )

    numbered = {
        role: place
        for place in reversed(free)
        for role, pattern in _NUMBERED.items()
        if kinds[place] == "number" and re.fullmatch(pattern, stems[place])
    }
    # In 'YY MM DD hh mm', the second 'mm' is the minute.
    if (after := numbered.get(HOURS, -2) + 1) != numbered.get(MONTH) and stems.get(after) == "mm":
        numbered[MINUTES] = after
    if named is not None and kinds.get(named) == "number" and named not in numbered.values():
        numbered[HOURS] = named
    found: dict[str, int | None] = {TIME: best("time") if named is None or kinds.get(named) == "time" else None}
    if named is None and (time := found[TIME]) is not None and (date := best("date")) is not None:
        # In a table of days, a time such as that of the sunrise is one of the day's values.
        is_daily = len(set(days := header.sample(date))) == len(days)
        if is_daily and not is_named_as_time(time) and (is_named_as_time(date) or date < time):
            found[TIME] = None
    if found[TIME] is None:
        found = {TIME: best("date")}
        if found[TIME] is None and YEAR in numbered and {DAY_OF_MONTH, DAY_OF_YEAR} & numbered.keys():
            found = {role: numbered.get(role) for role in (YEAR, MONTH, DAY_OF_MONTH, DAY_OF_YEAR)}
        elif found[TIME] is None and {MONTH, DAY_OF_MONTH} <= numbered.keys():
            found = {role: numbered[role] for role in (MONTH, DAY_OF_MONTH)}
        if not any(place is not None for place in found.values()) or (named is not None and kinds.get(named) == "text"):
            return _without_dates(header, named, kinds)
        found[CLOCK_TIME] = best("clock")
        if found[CLOCK_TIME] is None:
            of_day = {role: numbered[role] for role in (HOURS, MINUTES, PERIOD) if role in numbered}
            # A column 'period' of years names investment periods.
            found |= {
                role: at for role, at in of_day.items() if not re.match(r"\d{4}|\d[.,]\d{3}$", header.sample(at)[-1])
            }
    start = found.get(TIME) if found.get(CLOCK_TIME) is None else found[CLOCK_TIME]
    for place in free:
        is_end = stamp_position(header.names[place]) == "end" and kinds[place] in ("time", "clock")
        if is_end and start is not None and stamp_position(header.names[start]) != "end":
            same_zone = zone_in_name(header.names[place]) == zone_in_name(header.names[start])
            found[END] = place if same_zone else found.get(END)
        if re.fullmatch("(?:is)?dst(?:flag)?|repeatedhour(?:flag)?", stems[place]):
            found[REPEATED] = place
        sample = header.sample(place)
        if sample and (_ZONE_NAME.fullmatch(stems[place]) or all(zone_in_cell(c, is_announced=False) for c in sample)):
            found.setdefault(ZONE, place)
    return {role: place for role, place in found.items() if place is not None}


def stamp_position(name: str) -> str | None:
    """Where in its interval a column's name puts the stamp, as 'Hour Ending' does."""
    found = set(words(name)) | set(re.findall("ending|beginning", key(name)))
    return "start" if found & _BEGINNING else "end" if found & _ENDING else None


def _kind(sample: list[str]) -> str:
    """What most of a column's first cells hold: 'time' (a date and a clock), 'date', 'clock', 'number' or 'text'."""
    cells = [cell for cell in sample if any(map(str.isdigit, cell))]
    dated = [cell for cell in cells if looks_like_time(cell)]
    if dated and 2 * len(dated) >= len(cells):
        stamps = Stamps.of(dated)
        return "time" if stamps.clock.any() or stamps.suffix.any() else "date"
    for kind, pattern in (
        ("clock", rf"{CLOCK.pattern}.*|\d\d ?[-–] ?\d\d"),
        ("number", r"\d+(?:[.,]\d*)?(?:e\+\d+)?[X*]?"),
    ):
        if cells and 2 * sum(bool(re.fullmatch(pattern, cell, re.IGNORECASE)) for cell in cells) > len(cells):
            return kind
    return "text"


def _without_dates(header: Header, named: int | None, kinds: dict[int, str]) -> dict[str, int]:
    """Where no column parses as dates: a column that counts the rows as COUNT, or one that should hold times as TIME.

    A TIME column is returned although it does not parse, so that reading it reports the faulty cells.
    """
    for place in kinds if named is None else [named]:
        name, sample = header.names[place], [cell for cell in header.sample(place) if any(map(str.isdigit, cell))]
        is_count = kinds.get(place) == "number" and all(len(re.split(r"\D", cell)[0]) < 5 for cell in sample)
        is_time = place == named or _TIME_WORDS & set(words(name)) or kinds[place] == "clock"
        if is_count and (is_time or key(name) in ("", "index", "t", "step")):
            return {COUNT: place}
        if is_time or any(re.search(r"\d[-/.: ]\w+[-/.: ]\d", cell) for cell in sample):
            return {TIME: place}
    return {}


@dataclass(frozen=True)
class TimeOfDay:
    """What numbered hours or periods add to the dates, in seconds.

    `position` is 'start' if the numbers count from 1, since `seconds` is then surely the start of each period. `length`
    is that of a period. `counted` marks the days whose periods are numbered straight through a clock change: there,
    `seconds` is the time elapsed since midnight, not the time on the clock.
    """

    seconds: np.ndarray
    repeated: np.ndarray
    position: str | None = None
    length: int | None = None
    counted: np.ndarray | None = None


def join_dates(table: Table) -> None:
    """Write the date and any clock of each row into the column TIME. Days without a year get a leap year's."""
    joined = [role for role in (YEAR, MONTH, DAY_OF_MONTH, DAY_OF_YEAR, TIME, CLOCK_TIME) if role in table.cells]
    texts = {role: [text_of(cell) for cell in table.cells[role]] for role in joined}
    if TIME not in texts:
        year = _years(table) if YEAR in texts else np.full(len(table.lines), 2000)
        if MONTH in texts and DAY_OF_MONTH in texts:
            parts = zip(year, _whole_numbers(table, MONTH), _whole_numbers(table, DAY_OF_MONTH), strict=True)
            texts[TIME] = ["{:04d}-{:02d}-{:02d}".format(*part) for part in parts]
        else:
            days = _whole_numbers(table, DAY_OF_YEAR if DAY_OF_YEAR in texts else DAY_OF_MONTH)
            texts[TIME] = ((year - 1970).astype("datetime64[Y]") + (days - 1).astype("m8[D]")).astype(str).tolist()
    if CLOCK_TIME in texts:
        clocks = (re.sub(r"^(\d\d) ?[-–] ?(\d\d)$", r"\1:00 - \2:00", clock) for clock in texts[CLOCK_TIME])
        days_alone = (re.sub(r"[T ]0?0:00(?::00)?$", "", day) for day in texts[TIME])
        texts[TIME] = [f"{day} {clock or '?'}" for day, clock in zip(days_alone, clocks, strict=True)]
    joined += [role for role in (HOURS, MINUTES, PERIOD) if role in table.cells]
    if ZONE in table.cells:
        texts[TIME] = _with_zones(table, texts[TIME], " ".join(table.names[role] for role in joined))
    if len(joined) > 1:
        table.note(f"the columns {', '.join(repr(table.names[role]) for role in joined)} were joined.")
    table.cells[TIME] = texts[TIME]
    table.beside[TIME] = [cell for role in joined for cell in table.beside[role]]
    table.names[TIME] = " ".join(table.names[role] for role in joined)


def _years(table: Table) -> np.ndarray:
    years = _whole_numbers(table, YEAR)
    # A column 'Year' that holds 1 counts the years of a study, and only 'YY' is sure to abbreviate them.
    is_short = (years < 100) & (key(table.names[YEAR]) == "yy" or years.min() > 50)
    if is_short.any():
        table.note(f"{table.names[YEAR]} has years of two digits, which were read as 1969 to 2068.")
    return np.where(is_short, years + np.where(years >= 69, 1900, 2000), years)


def _with_zones(table: Table, times: list[str], name: str) -> list[str]:
    """Each time with the zone that its row gives, unless the times have their own."""
    stamps = Stamps.of(times)
    if stamps.suffix.any() or zone_in_name(name):
        table.note(f"{name} states its own zone, so the column {table.names[ZONE]!r} was not used.")
        return times
    table.note(f"the zone of each time was read from the column {table.names[ZONE]!r}.")
    zones = {cell: zone_in_cell(text_of(cell), is_announced=True) for cell in set(table.cells[ZONE])}
    pairs = zip(times, table.cells[ZONE], strict=True)
    return [f"{time}{'' if ':' in time else ' 00:00'} ({zones[cell]})" for time, cell in pairs]


def time_of_day(table: Table, days: np.ndarray, position: str | None) -> TimeOfDay | None:
    """The time of day from columns of hours, minutes or periods, or None if there are none.

    `position` is where in its interval the user or the header puts the stamp.
    """
    role = next((role for role in (HOURS, PERIOD) if role in table.cells), None)
    if role is None:
        return None
    numbers, length = _whole_numbers(table, role), HOUR
    repeated = np.array([text_of(cell)[-1:] in ("X", "x", "*") for cell in table.cells[role]])
    if MINUTES in table.cells:
        table.flag(role, numbers > 24, "is no hour of the day.")
        return TimeOfDay(numbers * HOUR + 60 * _whole_numbers(table, MINUTES), repeated)
    if role == PERIOD:
        # The day of the autumn clock change has 25 hours, so one hour's worth of further periods.
        per_day = next((count for count in _PERIODS_PER_DAY if numbers.max() <= count + count // 24), 288)
        length = DAY // per_day
        table.note(f"{table.names[role]} was read as {per_day} periods a day.")
    elif position is None and numbers.min() > 0 and numbers.max() < 24:
        table.fault(f"{table.names[role]} has neither a 0 nor a 24 to tell how it counts. Set stamp to start or end.")
    from_one = numbers.min() > 0 and (role == PERIOD or position == "end" or numbers.max() >= 24)
    if not from_one:
        table.flag(role, numbers * length >= DAY, "is past the end of a day that is counted from 0.")
        return TimeOfDay(numbers * length, repeated, length=length)
    if role == HOURS:
        table.note(f"{table.names[role]} counts the hours by their end: 1 is the hour from midnight.")
    seconds = (numbers - 1) * length
    by_day = pd.Series(numbers).groupby(days)
    counted = (by_day.transform("max") == by_day.transform("size")) & (by_day.transform("size") != DAY // length)
    if role == HOURS and PERIOD in table.cells:
        within = _whole_numbers(table, PERIOD)
        length = HOUR // max(int(within.max()), 1)
        table.flag(PERIOD, (within < 1) | (within > 12), "is no interval of an hour.")
        seconds = seconds + (within - 1) * length
    return TimeOfDay(
        seconds,
        repeated,
        "start",
        length,
        (counted & (by_day.transform("nunique") == by_day.transform("size"))).to_numpy(),
    )


def counted_order(table: Table) -> np.ndarray:
    """The order of the rows of a file without times: by the column that numbers them, if there is one."""
    if COUNT not in table.cells:
        return np.arange(len(table.lines))
    numbers = _whole_numbers(table, COUNT)
    order = np.argsort(numbers, kind="stable")
    wrong = np.zeros(len(order), dtype=bool)
    wrong[order[1:]] = np.diff(numbers[order]) != 1
    table.flag(COUNT, wrong, "repeats or skips a number, and there are no dates. Number the rows, or add their times.")
    return order


def _whole_numbers(table: Table, role: str) -> np.ndarray:
    readings = Readings.of([text_of(cell).rstrip("Xx*") for cell in table.cells[role]]).values
    smaller, larger = np.fmin(readings["."], readings[","]), np.fmax(readings["."], readings[","])
    numbers = np.where(smaller == np.floor(smaller), smaller, larger)  # 2.000 is 2, and 2.001 is 2001
    table.flag(role, ~((numbers >= 0) & (numbers < 1e7) & (numbers == np.floor(numbers))), "is not a whole number.")
    table.check()
    return numbers.astype(np.int64)
