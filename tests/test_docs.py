"""The manual names only commands, flags and files that exist, its reference is current, and the tree is as it says."""

import ast
import re
from pathlib import Path

import pytest
from markdown.extensions.toc import slugify
from typer.main import get_command

import swellcast
from swellcast.cli.main import app
from swellcast.cli.settings import Settings
from tools.reference.pages import FOLDER, GENERATED

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = ["forecasting", "db", "flows", "dashboard", "swellcast"]
COMMANDS = get_command(app)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_commands_and_their_flags_exist(page):
    for line in re.findall(r"\bswellcast ([a-z][^`\n#|]*)", page.read_text().replace("\\\n", " ")):
        command = COMMANDS
        for word in line.split():
            if word not in getattr(command, "commands", {}):
                break
            command = command.commands[word]
        assert command is not COMMANDS, line
        flags = {flag for option in command.params for flag in option.opts + option.secondary_opts}
        assert set(re.findall(r"--[a-z-]+", line)) <= {*flags, "--help"}, line


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.name)
def test_links_from_outside_the_manual_lead_somewhere(page):
    """`make docs` checks those inside it."""
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            assert anchor in [slugify(title, "-") for title in re.findall(r"(?m)^#+ (.*)", target.read_text())], link


@pytest.mark.parametrize("name", GENERATED)
def test_generated_pages_are_current(name):
    assert (FOLDER / name).read_text(encoding="utf-8") == GENERATED[name](), "run `make reference`"


def test_the_reference_has_every_flag_setting_and_public_name():
    sections = dict(re.findall(r"(?ms)^#+ `swellcast ([^`]+)`$(.*?)(?=^#|\Z)", (FOLDER / "commands.md").read_text()))
    commands = list(COMMANDS.commands.items())
    for path, command in commands:
        commands += [(f"{path} {name}", each) for name, each in getattr(command, "commands", {}).items()]
        flags = {flag for option in command.params if not option.hidden for flag in option.opts if flag[:2] == "--"}
        assert command.hidden or flags <= set(re.findall(r"--[\w-]+", sections[path])), path
    listed = re.findall(r"(?m)^\| `SWELLCAST_(\w+)` \|", (FOLDER / "settings.md").read_text())
    assert sorted(name.lower() for name in listed) == sorted(Settings.model_fields)
    names = re.findall(r"(?m)^## `(\w+)`", (FOLDER / "python-api.md").read_text())
    assert {*names, "__version__"} == set(swellcast.__all__)


def test_no_example_needs_the_tests_data():
    naming = [page.name for page in PAGES if "SWELLCAST_TEST_DATA" in page.read_text()]
    assert naming == ["CONTRIBUTING.md", "benchmark-data.md"]


@each_page
def test_source_paths_exist(page):
    folders = "|".join([*PACKAGES, "cli", "tests", "benchmarks", "infra", "tools"])
    paths = re.findall(rf"(?<![\w./-])(?:{folders})/[\w./*-]+", page.read_text())
    # The user writes the .env files.
    assert [path for path in paths if not path.endswith(".env") and not any(ROOT.glob(path.rstrip(".")))] == []


def test_the_tree_shows_every_subject():
    shown = set()
    for indent, name in re.findall(
        r"^( *)(\w+)/ ", (ROOT / "docs/reference/architecture.md").read_text(), re.MULTILINE
    ):
        if not indent:
            top = name
        else:
            shown.add(ROOT / top / name)
    assert shown == {file.parent for package in PACKAGES for file in (ROOT / package).glob("*/*.py")}


@pytest.mark.parametrize("package", PACKAGES)
def test_folders_are_small_and_say_what_they_are_for(package):
    for folder in {file.parent for file in (ROOT / package).rglob("*.py")}:
        # Alembic's folder is no package, and gains a file with each migration.
        if not folder.is_relative_to(ROOT / "db/migrations"):
            assert sum(path.is_file() for path in folder.iterdir()) <= 20, folder
            assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text())), folder
