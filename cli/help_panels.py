"""The commands in `swellcast --help`, grouped by what a reader came to do."""

from typing import Any

from typer.core import TyperGroup

PANELS = {
    "Run the platform": ("up", "demo", "status", "backup", "restore", "user"),
    "Sites and forecasts": ("site", "import", "backfill", "cycle", "farm", "portfolio", "alert"),
    "Files for traders and operators": ("export", "bid", "reserve", "risk", "exceedance"),
    "Models": ("train", "tune", "model", "verify"),
    "From files alone": (
        *("read", "grib", "backtest", "backtest-sites", "backtest-bids"),
        *("compare-exceedance", "reconstruct", "phase"),
    ),
    "One role in each process": ("deploy", "worker", "dashboard"),
}


class InPanels(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        panel_of = {name: panel for panel, names in PANELS.items() for name in names}
        self.commands = {name: self.commands[name] for name in [*panel_of, *self.commands]}
        for name, panel in panel_of.items():
            self.commands[name].rich_help_panel = panel  # type: ignore[attr-defined]
