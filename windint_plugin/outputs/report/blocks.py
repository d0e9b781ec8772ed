"""The parts of which a report is made, and their plain text. `page.py` makes HTML of the same parts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple


class Link(str):
    """Text that leads to a file, whose path is relative to the page."""

    __slots__ = ("target",)
    target: str

    @classmethod
    def to(cls, target: str, text: str) -> Link:
        link = cls(text)
        link.target = target
        return link


class Facts(NamedTuple):
    """Labels with their values. A label that begins with spaces is a part of the one before it."""

    rows: Sequence[tuple[str, str]]


class Table(NamedTuple):
    """The first row has the columns' titles."""

    rows: Sequence[Sequence[str]]

    @classmethod
    def of(cls, entries: Iterable[Mapping[str, Any]], shown: Mapping[str, tuple[str, str]]) -> Table:
        """`shown` has each column's key, with its title and its format."""

        def cell(value: Any, form: str) -> str:
            return "-" if value is None or value != value else format(value, form)

        rows = [[cell(entry.get(key), form) for key, (_, form) in shown.items()] for entry in entries]
        return cls([[title for title, _ in shown.values()], *rows])


class Bullets(NamedTuple):
    entries: Sequence[str]


class Explanation(NamedTuple):
    """A paragraph for a reader who does not know the tool. The HTML shows it, and the plain text leaves it out."""

    text: str


class OnPage(NamedTuple):
    """A table that the plain text leaves out."""

    table: Table


class Picture(NamedTuple):
    """It stands at the end of the section whose title begins with `beside`, and by default among the "Figures"."""

    png: bytes
    caption: str
    beside: str | tuple[str, ...] = ""


Block = str | Facts | Table | Bullets | Explanation | OnPage | Picture


class KeyFigure(NamedTuple):
    value: str
    label: str


class Section(NamedTuple):
    title: str
    blocks: Sequence[Block]


class Report(NamedTuple):
    """The content of a report. For a run of a sweep, `part_of` links to that sweep.

    `scope` follows the warnings, and says whether outages are counted. The HTML has the `key_figures` after the
    decision.
    """

    title: str
    decision: Sequence[str]
    warnings: Sequence[str]
    status: str
    sections: Sequence[Section]
    part_of: Link | None = None
    scope: str = ""
    key_figures: Sequence[KeyFigure] = ()

    def with_sections(self, *, first: Sequence[Section] = (), last: Sequence[Section] = ()) -> Report:
        return self._replace(sections=[*first, *self.sections, *last])

    def with_pictures(self, pictures: Iterable[Picture]) -> Report:
        sections, others = list(self.sections), []
        for picture in pictures:
            places = (at for at, section in enumerate(sections) if section.title.startswith(picture.beside))
            if picture.beside and (at := next(places, None)) is not None:
                sections[at] = Section(sections[at].title, [*sections[at].blocks, picture])
            else:
                others.append(picture)
        return self._replace(sections=[Section("Figures", others), *sections])

    def __str__(self) -> str:
        head = [*self.decision, *(f"Warning: {warning}" for warning in self.warnings), self.scope, self.status]
        return "\n\n".join(filter(None, ["\n".join(filter(None, head)), *map(as_text, self.sections)]))


def as_text(section: Section) -> str:
    lines: list[str] = []
    for block in section.blocks:
        if isinstance(block, str):
            lines.append(f"  {block}")
        elif isinstance(block, Facts):
            width = max([22, *(len(label) for label, _ in block.rows)]) + 1
            lines += [f"  {label:<{width}}{value}" for label, value in block.rows]
        elif isinstance(block, Table):
            lines += columns(block.rows)
        elif isinstance(block, Bullets):
            lines += [f"  - {entry}" for entry in block.entries]
    return "\n".join([f"{section.title}:", *lines]) if lines else ""


def rounded(money: float) -> str:
    return f"{money / 1e6:,.0f} million" if abs(money) >= 1e7 else f"{money:z,.0f}"


def is_text(column: Sequence[str]) -> bool:
    """Whether any cell below the column's title has a letter in it. Such a column is aligned left."""
    return any(character.isalpha() for cell in column[1:] for character in cell)


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    forms = [f"{'<' if is_text(column) else '>'}{max(map(len, column))}" for column in zip(*rows, strict=True)]
    return [(indent + "  ".join(map(format, row, forms))).rstrip() for row in rows]
