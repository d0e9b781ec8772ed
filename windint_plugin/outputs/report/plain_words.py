"""A report for a reader who does not run the tool: without keywords, code, and the advice on how to set them."""

from __future__ import annotations

import re

from windint_plugin.outputs.report.blocks import Block, Bullets, Report, Section

# Names in quotes, and those of files, are the user's own and stay as they are.
_NAME = r"(?<![\w{=])'[^']*'(?![\w:])|[\w.-]+\.(?:csv|txt|xlsx|nc|srw|m|json|yaml)\b"
_CODE = re.compile(r"\w=|\w\(\)|[{}]|[a-z]_[a-z]|\b(?:costs|network|scenarios|solar|method|upgrades)\.[a-z]|\bverify\b")
_ADVICE = re.compile(r"(?:Add|Check|Drop|For|Give|If|Pass|Raise|See|Set|Solve|Take|To|Try|Use)\b")
_WORDS = {
    "a plain n.optimize()": "plain PyPSA",
    "n.optimize()": "PyPSA",
    "add_to": "the planned network",
    "extra_functionality": "own constraints",
    "p_max_pu": "availability",
    "num_parallel=0": "no circuit",
    "max_farm_mw": "the largest farm",
    "co2_price": "CO2 price",
}


def without_code(report: Report) -> Report:
    sections = [Section(section.title, list(map(_plain_block, section.blocks))) for section in report.sections]
    decision = [plain_words(line) if "=" in line else line for line in report.decision]
    return report._replace(decision=decision, warnings=list(map(plain_words, report.warnings)), sections=sections)


def _plain_block(block: Block) -> Block:
    return Bullets(list(map(plain_words, block.entries))) if isinstance(block, Bullets) else block


def plain_words(message: str) -> str:
    """Rewrite a note or a warning without code.

    The first sentence states the matter, and is always kept. A later one is dropped if it is advice that names code.
    """
    names = re.findall(_NAME, message)
    masked = re.sub(_NAME, "\0", message).split("\0")
    text = "".join(f"{part}\0{number}\0" for number, part in enumerate(masked[:-1])) + masked[-1]
    first, *others = re.split(r"(?<=[.)])(?<!\.\.)\s+(?=[A-Z])", text)
    text = " ".join([first, *(later for later in others if not (_ADVICE.match(later) and _CODE.search(later)))])
    for code, words in _WORDS.items():
        text = text.replace(code, words)
    text = re.sub(r" \([^()]*\)", lambda aside: "" if _CODE.search(aside[0]) else aside[0], text)
    text = re.sub(r"(?<=[a-z\d])[_.](?=[a-z])", " ", text).replace("=True", "").replace("=", " set to ")
    return re.sub("\0([0-9]+)\0", lambda found: names[int(found[1])], text[:1].upper() + text[1:])
