"""Where the dashboard listens. It also reads the feeds' settings, to look up a new site."""

from pydantic import Field

from dashboard.sign_in_settings import SignInSettings
from db.settings import DatabaseSettings
from forecasting.sources.settings import FeedSettings


class DashboardSettings(DatabaseSettings, FeedSettings, SignInSettings):
    host: str = "127.0.0.1"
    port: int = Field(8501, ge=0, le=65535)
    # Set by `swellcast demo` for its own dashboard.
    demo: bool = False
