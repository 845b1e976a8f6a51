"""Table cells for long text."""

from dashboard.shell.markup import Html, tag


def wrapped(text: str) -> Html:
    """Other cells keep to one line."""
    return tag("span", text, style="display:block;white-space:normal;overflow-wrap:anywhere;font-size:.85rem")
