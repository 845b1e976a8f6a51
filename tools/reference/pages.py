"""Which file each generated page is kept in."""

from pathlib import Path

from tools.reference.commands import commands_page
from tools.reference.python import python_page
from tools.reference.settings import settings_page

FOLDER = Path(__file__).parents[2] / "docs" / "reference"
GENERATED = {"commands.md": commands_page, "settings.md": settings_page, "python-api.md": python_page}
