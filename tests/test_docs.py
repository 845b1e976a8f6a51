"""The manual names only commands, flags, settings, pages and files that exist, and the tree is as it says."""

import ast
import re
from pathlib import Path

import pytest
from typer.main import get_command

from swellcast.cli.main import app
from swellcast.cli.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
PACKAGES = ["forecasting", "db", "flows", "dashboard", "swellcast"]
COMMANDS = get_command(app)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings]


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


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    listed = set(re.findall(r"docs/\w+/([\w-]+\.md)", PAGES[0].read_text()))
    assert listed == {page.name for page in PAGES[2:]}


def test_the_table_of_settings_is_whole():
    listed = re.findall(r"^\| `SWELLCAST_(\w+)` \|", (ROOT / "docs/operating/running.md").read_text(), re.MULTILINE)
    assert {name.lower() for name in listed} == set(Settings.model_fields)


@each_page
def test_source_paths_exist(page):
    folders = "|".join([*PACKAGES, "cli", "tests", "benchmarks", "infra"])
    paths = re.findall(rf"(?<![\w./-])(?:{folders})/[\w./*-]+", page.read_text())
    # The user writes the .env files.
    assert [path for path in paths if not path.endswith(".env") and not any(ROOT.glob(path.rstrip(".")))] == []


def test_the_tree_shows_every_subject():
    shown = set()
    for indent, name in re.findall(r"^( *)(\w+)/ ", (ROOT / "docs/reference/architecture.md").read_text(), re.MULTILINE):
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
