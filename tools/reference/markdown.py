"""Markdown that reads the same in the repository and in the built manual."""

import re
from collections.abc import Iterable, Sequence


def prose(text: str) -> str:
    """Outside code spans, escapes what Markdown would take for a tag or emphasis, and sets flags as code."""
    parts = re.split(r"(`[^`]*`)", text)
    parts[::2] = [part.replace("<", "&lt;").replace("*", r"\*") for part in parts[::2]]
    parts[::2] = [re.sub(r"(?<![\w-])--[a-z][\w-]*|SWELLCAST_\w+", r"`\g<0>`", part) for part in parts[::2]]
    return "".join(parts)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [" | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in row) for row in (header, *rows)]
    return "\n".join([f"| {lines[0]} |", "|---" * len(header) + "|", *(f"| {line} |" for line in lines[1:])])


def page(blocks: Iterable[str]) -> str:
    notice = "<!-- Written from the code by `make reference`. Change the code, not this file. -->"
    # MkDocs takes a page's title only from its first line.
    title, *rest = filter(None, blocks)
    return "\n\n".join([title, notice, *rest]) + "\n"
