"""Values as CSV cells. Light, so the command line can import it."""


def csv_cell(value: object) -> object:
    """Truth values in lower case, and a quote before text that a spreadsheet would run as a formula."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
