"""Lists what programs can rely on, one fact to a line.

In a checkout of release 0.1.0 (commit d7852d7), `PYTHONPATH=. python path/to/surface.py FOLDER` wrote the stored lists.
"""

import ast
import dataclasses
import inspect
import sys
from importlib import import_module
from pathlib import Path

from typer.main import get_command

# These were renamed for the field's words. Callers pass them by position.
RENAMED = {"course", "situation", "lesson", "lessons", "contested", "rivals"}
SPECIAL_METHODS = ("__eq__", "__lt__", "__len__", "__iter__", "__getitem__", "__call__", "__enter__", "__add__")


def parameters(thing):
    try:
        return list(inspect.signature(thing).parameters.values())
    except (TypeError, ValueError):
        return None


def signature(thing):
    """Such as `(/a b= *c=)`: `/` is given by position alone, `*` by keyword alone, and `=` may be left out."""
    if (found := parameters(thing)) is None:
        return ""
    words = [
        ("*" if each.kind is each.KEYWORD_ONLY else "/" * (each.kind is each.POSITIONAL_ONLY or each.name in RENAMED))
        + each.name
        + "=" * (each.default is not each.empty)
        for each in found
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]
    return f"({' '.join(words)})"


def names():
    for file in sorted(file for top in ("forecasting", "db", "flows") for file in Path(top).rglob("*.py")):
        if "migrations" in file.parts:
            continue
        path = ".".join(file.with_suffix("").parts).removesuffix(".__init__")
        module = import_module(path)
        yield path
        defined = list(vars(module).get("__all__", ()))
        for node in ast.parse(file.read_text()).body:
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                defined.append(node.name)
            elif isinstance(node, ast.Assign | ast.AnnAssign):
                targets = node.targets if isinstance(node, ast.Assign) else [node.target]
                defined += [each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)]
        for name in dict.fromkeys(name for name in defined if not name.startswith("_")):
            thing = getattr(module, name)
            ours = getattr(thing, "__module__", None) == path or hasattr(thing, "fn")
            yield f" {name}{signature(thing) if ours else ''}"
            if ours and inspect.isclass(thing):
                for member in (each for each in vars(thing) if not each.startswith("_")):
                    value = getattr(thing, member, None)
                    yield f" {name}.{member}{signature(value) if inspect.isroutine(value) else ''}"


def conventions(thing):
    """What a class can do beyond its named members."""
    is_dataclass, is_tuple = dataclasses.is_dataclass(thing), issubclass(thing, tuple)
    words = {"dataclass": is_dataclass, "tuple": is_tuple, "hash": thing.__hash__ is not None}
    words |= {name: getattr(thing, name, None) is not getattr(object, name, None) for name in SPECIAL_METHODS}
    fields = [each.name for each in dataclasses.fields(thing)] if is_dataclass else getattr(thing, "_fields", ())
    return [*(word for word, has in words.items() if has), *(f".{name}" for name in fields if name not in RENAMED)]


def classes():
    for line in names():
        if not line.startswith(" "):
            module = import_module(line)
            continue
        thing = getattr(module, line.strip().partition("(")[0], None)
        if inspect.isclass(thing) and thing.__module__ == module.__name__:
            yield " ".join([f"{module.__name__}:{thing.__name__}", *conventions(thing)])


def commands(command, path="swellcast"):
    yield f"{path}: {' '.join((command.help or '').split())}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        for flag in [f"#{arguments.index(each) + 1}"] if each in arguments else [*each.opts, *each.secondary_opts]:
            default = "required" if each.required else str(each.default)
            yield f"{path} {flag} [{default}]: {each.help or ''}".rstrip()
    for name, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{path} {name}")


def interfaces(app):
    from dashboard.server import routes
    from db.settings import Settings
    from tests.support.browser import app_pages

    yield from commands(get_command(app))
    yield from (f"setting {Settings.model_config['env_prefix']}{name.upper()}" for name in Settings.model_fields)
    yield from (f"page /{entry.path}" for entry in app_pages())
    api, *others = routes()
    yield from (f"route {method} {route.path}" for route in others for method in sorted(route.methods))
    for path, methods in api.app.openapi()["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {api.path}{path}"
            yield route
            yield from (f"{route} {each['name']}" for each in operation.get("parameters", ()))


if __name__ == "__main__":
    Path(sys.argv[1], "names.txt").write_text("\n".join(names()) + "\n")
    Path(sys.argv[1], "classes.txt").write_text("\n".join(classes()) + "\n")
    Path(sys.argv[1], "interfaces.txt").write_text("\n".join(interfaces(import_module("cli.main").app)) + "\n")
