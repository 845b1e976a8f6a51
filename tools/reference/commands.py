"""The page of commands, from Typer's tree."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

import typer
from typer.main import get_command

from swellcast.cli.main import app
from tools.reference.markdown import page, prose, table

_INTRODUCTION = """\
`swellcast COMMAND --help` prints the same in a terminal, and `swellcast --version` prints the release.
The [settings](settings.md) say which database and feeds a command uses."""


def commands_page() -> str:
    root: Any = get_command(app)
    blocks, overview = [], []
    for panel, group in groupby(root.commands.items(), lambda item: item[1].rich_help_panel or "Other commands"):
        commands = dict(group)
        overview.append((panel, ", ".join(f"[`{name}`](#swellcast-{name})" for name in commands)))
        blocks.append(f"## {panel}")
        for name, command in commands.items():
            blocks += _sections(command, f"swellcast {name}", level=3)
    return page(["# Commands", _INTRODUCTION, table(["Subject", "Commands"], overview), *blocks])


def _sections(command: Any, path: str, level: int) -> Iterator[str]:
    if command.hidden:
        return
    yield f"{'#' * level} `{path}`"
    yield prose(command.help or "")
    if hasattr(command, "commands"):
        for name, subcommand in command.commands.items():
            yield from _sections(subcommand, f"{path} {name}", level=4)
        return
    context = typer.Context(command, info_name=path)
    if rows := [_row(parameter, context) for parameter in command.params if not parameter.hidden]:
        usage = " ".join([path, *command.collect_usage_pieces(context)])
        yield "    " + re.sub(r"[{}]|\.\.\.(?=[}\]]\.\.\.)", "", usage)
        yield table(["Argument or option", "Meaning"], rows)


def _row(parameter: Any, context: typer.Context) -> tuple[str, str]:
    """From the line that `--help` prints, with its types and bracketed notes turned into words."""
    name, meaning = parameter.get_help_record(context)
    text = parameter.help or ""
    notes = meaning.removeprefix(text).strip().removeprefix("\\").removeprefix("[").removesuffix("]")
    sentences = [text if text.endswith(".") or not text else f"{text}."]
    sentences += [_note(note) for note in re.split(r"; (?![^(]*\))", notes) if note]
    # A bar cannot stand in a table's code span in both dialects of Markdown.
    if choices := re.search(r" \S*?([\w.-]+(?:\|[\w.-]+)+)\S*", name):
        name = name.replace(choices[0], "")
        sentences.insert(0, f"One of {', '.join(f'`{choice}`' for choice in choices[1].split('|'))}.")
    elif parameter.param_type_name == "option":
        name = re.sub(r"<(?:list\[)?(?:int|float).*>", "N", name)
        name = re.sub(r"<.*>", "TEXT", name)
    return f"`{re.sub(r' <.*>', '', name)}`", prose(" ".join(sentences))


def _note(note: str) -> str:
    if note.startswith("default: "):
        value = note.removeprefix("default: ")
        return f"Default: {value[1:-1] if value.startswith('(') else f'`{value}`'}."
    return "Required." if note == "required" else f"Range: `{note}`."
