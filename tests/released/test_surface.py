"""Programs written against release 0.1.0 keep working. surface.py made the lists; never change them."""

import ast
import inspect
from functools import cache
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

from forecasting.released_paths import MOVED
from swellcast.cli.main import app
from tests.released.surface import conventions, interfaces

HERE = Path(__file__).parent
ROOT, STORED = HERE.parents[1], HERE / "stored" / "0.1.0"
# Its fields were the parts of a hand-written Nystroem map. It is made by `fit`, and never stored.
MADE_BY_FIT = {"forecasting.reconstruction.kernel:Kernel"}


def released_names():
    modules = {}
    for line in (STORED / "names.txt").read_text().splitlines():
        if line.startswith(" "):
            name, _, words = line.strip().partition("(")
            modules[next(reversed(modules))][name] = words.rstrip(")").split() if words else None
        else:
            modules[line] = {}
    return modules


def check_calls(thing, words):
    """Every way to call it: by position, by keyword, and with only what was required."""
    signature = inspect.signature(thing)
    for given in (words, [word for word in words if not word.endswith("=")]):
        names = [word.strip("/*=") for word in given]
        positional = sum(not word.startswith("*") for word in given)
        by_position_alone = max((place + 1 for place, word in enumerate(given) if word.startswith("/")), default=0)
        for count in (positional, by_position_alone):
            bound = signature.bind(*names[:count], **{name: name for name in names[count:]}).arguments
            for word, name in zip(given, names, strict=True):
                if not word.startswith("/") and bound.get(name, name) != name:
                    raise TypeError(f"{name} has changed its place")


def test_every_name_imports_and_takes_its_arguments():
    faults = []
    for path, names in released_names().items():
        try:
            module = import_module(path)
        except ImportError as error:
            faults.append(f"{path}: {error}")
            continue
        for name, words in names.items():
            try:
                thing = attrgetter(name)(module)
                if words is not None and f"{path}:{name}" not in MADE_BY_FIT:
                    check_calls(thing, words)
            except (AttributeError, ImportError, TypeError) as error:
                faults.append(f"{path}:{name}: {error}")
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize(
    "changed", [lambda b, a, c=0: 0, lambda a, x, c=0: 0, lambda a, b, c: 0, lambda a, b, *, c=0: 0]
)
def test_a_changed_signature_is_noticed(changed):
    check_calls(lambda a, b, c=0, new=0: 0, ["a", "b", "c="])
    with pytest.raises(TypeError):
        check_calls(changed, ["a", "b", "c="])


def test_classes_can_still_be_compared_replaced_and_unpacked():
    faults = []
    for line in (STORED / "classes.txt").read_text().splitlines():
        place, *released = line.split()
        path, name = place.split(":")
        if lost := set(released) - set(conventions(getattr(import_module(path), name))):
            faults += [f"{place} has lost {sorted(lost)}"] * (place not in MADE_BY_FIT)
    assert not faults, "\n".join(faults)


def test_commands_flags_settings_pages_and_routes_remain():
    """Help texts may be reworded, so they are left out."""
    released = {line.partition(": ")[0] for line in (STORED / "interfaces.txt").read_text().splitlines()}
    assert released - {line.partition(": ")[0] for line in interfaces(app)} == set()


@cache
def is_source(path):
    place = ROOT.joinpath(*path.split("."))
    return place.with_suffix(".py").exists() or (place / "__init__.py").exists()


def released_uses(file):
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names if each.name in MOVED and not is_source(each.name))
        elif isinstance(node, ast.ImportFrom):
            for name in (each.name for each in node.names):
                dotted = f"{node.module}.{name}"
                if not is_source(dotted) and {node.module, dotted, f"{node.module}:{name}"} & MOVED.keys():
                    yield dotted
        # Such as an entrypoint, or what a test patches.
        elif isinstance(node, ast.Constant):
            module = str(node.value).rpartition(".")[0]
            if module in MOVED and not is_source(module):
                yield node.value


def test_the_project_itself_uses_no_released_path():
    folders = ("forecasting", "db", "flows", "dashboard", "swellcast", "benchmarks", "tests")
    files = [file for folder in folders for file in (ROOT / folder).rglob("*.py")]
    ours = [file for file in files if HERE not in file.parents and file.name != "released_paths.py"]
    assert [f"{file.relative_to(ROOT)}: {use}" for file in ours for use in released_uses(file)] == []
