"""A MkDocs hook that turns GitHub's maths into MathML, which browsers show without a script or a font server."""

from __future__ import annotations

import re
from html import unescape
from typing import Any

from latex2mathml.converter import convert

_INLINE = re.compile(r"\$<code>(.*?)</code>\$")
_BLOCK = re.compile(r"(?ms)^```math\n(.*?)^```$")


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _BLOCK.sub(lambda found: f"<div>{convert(found[1], display='block')}</div>", markdown)


def on_page_content(html: str, **_: Any) -> str:
    return _INLINE.sub(lambda found: convert(unescape(found[1])), html)
