"""The page of the Python API, from the signatures and docstrings of `swellcast.__all__`."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import swellcast
from swellcast.api.arguments import Metering, Reading
from tools.reference.markdown import page, prose

_INTRODUCTION = """\
These are the public names of the package `swellcast`, whose release is in `swellcast.__version__`. The
[Python guide](../guides/python.md) shows them at work. In the examples, `client` is a `Client` of the demo, `admin` is
one with an admin's token, and `writer` is one with a write token.

In signatures, `Sources` is a path, a data frame or a list of either. `Time` is ISO 8601 text, a date or a datetime, and
is UTC without a zone. `Duration` is a number of hours, a `timedelta`, or text such as `3h` or `60d`. `Unpack[Reading]`
and `Unpack[Metering]` stand for the [keyword arguments for reading files](#keyword-arguments-for-reading-files)."""
_WIDTH = 88


def python_page() -> str:
    blocks = ["# Python API", _INTRODUCTION]
    # Functions first, as a reader starts with them.
    for name in sorted(set(swellcast.__all__) - {"__version__"}, key=lambda name: (name[0].isupper(), name)):
        blocks += [f"## `{name}`", *_describe(_parsed(getattr(swellcast, name)))]
    blocks.append("## Keyword arguments for reading files")
    for keywords in Reading, Metering:
        blocks += [f"### `{keywords.__name__}`", *_describe(_parsed(keywords))]
    return page(blocks)


def _parsed(thing: Any) -> Any:
    """The source keeps the names of type aliases, which `inspect.signature` would spell out."""
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def _describe(node: ast.FunctionDef | ast.ClassDef) -> Iterator[str]:
    is_class = isinstance(node, ast.ClassDef)
    yield f"```python\n{_class_outline(node) if is_class else _signature(node, node.name)}\n```"
    for paragraph in (ast.get_docstring(node) or "").split("\n\n"):
        yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else prose(paragraph)
    for method in node.body if is_class else ():
        if isinstance(method, ast.FunctionDef) and not method.name.startswith("_"):
            yield f"### `{node.name}.{method.name}`"
            yield from _describe(method)


def _class_outline(node: ast.ClassDef) -> str:
    bases = f"({', '.join(map(ast.unparse, node.bases))})" if node.bases else ""
    members = []
    for member in node.body:
        if isinstance(member, ast.AnnAssign) and not ast.unparse(member.target).startswith("_"):
            members.append(f"{ast.unparse(member.target)}: {ast.unparse(member.annotation)}")
        elif isinstance(member, ast.FunctionDef) and member.name == "__init__":
            members.append(_signature(member, "__init__"))
    return "\n".join([f"class {node.name}{bases}", *(textwrap.indent(member, "    ") for member in members)])


def _signature(node: ast.FunctionDef, name: str) -> str:
    returns = f" -> {ast.unparse(node.returns)}" if node.returns else ""
    if "property" in map(ast.unparse, node.decorator_list):
        return name + returns.replace(" ->", ":", 1)
    arguments = node.args
    positional = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + arguments.defaults
    parts = [_argument(*pair) for pair in zip(positional, defaults, strict=True) if pair[0].arg != "self"]
    if arguments.vararg or arguments.kwonlyargs:
        parts.append(f"*{_argument(arguments.vararg)}" if arguments.vararg else "*")
    parts += [_argument(*pair) for pair in zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)]
    if arguments.kwarg:
        parts.append(f"**{_argument(arguments.kwarg)}")
    line = f"{name}({', '.join(parts)}){returns}"
    return line if len(line) <= _WIDTH else "\n".join([f"{name}(", *(f"    {part}," for part in parts), f"){returns}"])


def _argument(argument: ast.arg, default: ast.expr | None = None) -> str:
    return ast.unparse(argument) + (f" = {ast.unparse(default)}" if default else "")
