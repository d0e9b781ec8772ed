"""A report as HTML: one page that needs nothing else and loads nothing, or a fragment for a notebook."""

from __future__ import annotations

import base64
import re
from html import escape
from pathlib import Path
from urllib.parse import quote

from windint_plugin.outputs.report.blocks import (
    Block,
    Bullets,
    Explanation,
    Facts,
    Link,
    OnPage,
    Picture,
    Report,
    Table,
    is_text,
)
from windint_plugin.outputs.report.plain_words import without_code
from windint_plugin.outputs.storage.ownership import REPORT_HEADING, check_replaceable
from windint_plugin.outputs.storage.writing import replacing
from windint_plugin.version import __version__

# All rules are under one class, so that a fragment changes nothing else in a notebook.
_STYLE = """
.windint {line-height: 1.45}
.windint .decision {font-size: 1.2em; font-weight: 600; border-left: 5px solid #0072B2; padding: .2em .8em}
.windint .decision + .decision {font-size: 1em; font-weight: normal}
.windint .figures {display: grid; grid-template-columns: repeat(auto-fit, minmax(16em, 1fr)); gap: .6em; margin: 1em 0}
.windint .figures div {border: 1px solid #bbb; padding: .5em .8em}
.windint .figures b {display: block; font-size: 1.35em}
.windint .warning {border-left: 5px solid #D55E00; padding: .2em .8em; margin: .5em 0}
.windint .aside, .windint figcaption {opacity: .75; font-size: .9em}
.windint h2 {font-size: 1.15em; margin: 1.5em 0 .4em; border-bottom: 1px solid #bbb; break-after: avoid}
.windint p {margin: .4em 0; overflow-wrap: anywhere}
.windint table {border-collapse: collapse; margin: .5em 0; font-variant-numeric: tabular-nums; font-size: .95em}
.windint th, .windint td {padding: .2em .7em; border-bottom: 1px solid #ddd; text-align: right; vertical-align: top}
.windint th {vertical-align: bottom}
.windint .text {text-align: left; overflow-wrap: break-word}
.windint .wide {overflow-x: auto}
.windint .part {padding-left: 2em}
.windint li {overflow-wrap: anywhere}
.windint tr, .windint figure {break-inside: avoid}
.windint figure {margin: 1em 0}
.windint img {max-width: 100%; max-height: 34em}
"""
_PAGE_STYLE = """
body {font: 15px system-ui, sans-serif; color: #111; background: #fff}
body {max-width: 62em; margin: 2em auto; padding: 0 1em}
h1 {font-size: 1.5em; overflow-wrap: anywhere}
@page {margin: 12mm 15mm}
@media print {
body {font-size: 9pt; max-width: none; margin: 0}
body .windint {line-height: 1.25}
body .windint h2 {margin-top: 1em}
body .windint th, body .windint td {padding: .1em .6em}
body .windint img {max-height: 20em}
}
"""
_LONGEST_UNBROKEN = 30
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def fragment(report: Report) -> str:
    parts = [f"<p>{_text(report.part_of)}</p>"] if report.part_of else []
    parts += [f'<p class="decision">{escape(text)}</p>' for text in report.decision]
    if figures := "".join(f"<div><b>{escape(value)}</b>{escape(label)}</div>" for value, label in report.key_figures):
        parts.append(f'<div class="figures">{figures}</div>')
    parts += [f'<p class="warning"><b>Warning.</b> {escape(text)}</p>' for text in report.warnings]
    parts += [f"<p>{escape(report.scope)}</p>"] * bool(report.scope)
    parts += [f'<p class="aside">{escape(report.status)}</p>'] * bool(report.status)
    for section in (section for section in report.sections if section.blocks):
        parts += [f"<h2>{escape(section.title)}</h2>", *map(_block, section.blocks)]
    return "\n".join([f'<div class="windint"><style>{_STYLE}</style>', *parts, "</div>"])


def page(report: Report, path: str | Path | None = None) -> str:
    """The report as a whole HTML page, also written to `path` if given. Refuses to replace a file that is not ours."""
    report = without_code(report)
    text = (
        f'{REPORT_HEADING}<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">\n'
        f"<title>{escape(report.title)}</title><style>{_PAGE_STYLE}</style></head>\n"
        f"<body><h1>{escape(report.title)}</h1>\n{fragment(report)}\n"
        f"<p><small>Made by windint_plugin {__version__}, after Morales, Pinson and Madsen (2012).</small></p>"
        "</body></html>\n"
    )
    if path is not None:
        check_replaceable(Path(path).parent, [Path(path).name])
        with replacing(Path(path)) as draft:
            draft.write_text(text, "utf-8", errors="backslashreplace")
    return text


def _text(text: str) -> str:
    # A browser breaks no line inside a name such as a_long_file.nc, which would widen its column.
    shown = escape(text.strip())
    shown = re.sub(r"(?<=[_/\\])(?=\S)", "<wbr>", shown) if len(shown) > _LONGEST_UNBROKEN else shown
    return f'<a href="{escape(quote(text.target))}">{shown}</a>' if isinstance(text, Link) else shown


def _block(block: Block) -> str:
    if isinstance(block, OnPage):
        return _block(block.table)
    if isinstance(block, Facts):
        rows = (
            f'<tr><td class="text{" part" * label.startswith(" ")}">{escape(label.strip())}</td>'
            f'<td class="text">{escape(value)}</td></tr>'
            for label, value in block.rows
        )
        return f"<table>{''.join(rows)}</table>"
    if isinstance(block, Table):
        kinds = [' class="text"' * is_text(column) for column in zip(*block.rows, strict=True)]
        head, *body = (
            "".join(f"<{tag}{kind}>{_text(cell)}</{tag}>" for cell, kind in zip(row, kinds, strict=True))
            for row, tag in zip(block.rows, ["th", *["td"] * len(block.rows)], strict=False)
        )
        lines = "".join(f"<tr>{row}</tr>" for row in body)
        return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{lines}</tbody></table></div>'
    if isinstance(block, Bullets):
        return f"<ul>{''.join(f'<li>{escape(entry)}</li>' for entry in block.entries)}</ul>"
    if isinstance(block, Picture):
        source, caption = base64.b64encode(block.png).decode(), escape(block.caption)
        image = f'<img alt="{caption}" src="data:image/png;base64,{source}">'
        return f"<figure>{image}<figcaption>{caption}</figcaption></figure>"
    return f'<p class="aside">{escape(block.text)}</p>' if isinstance(block, Explanation) else f"<p>{escape(block)}</p>"
