"""Where the dashboard listens. It also reads the feeds' settings, to look up a new site."""

from pydantic import Field

from dashboard.sign_in_settings import SignInSettings
from db.settings import DatabaseSettings
from forecasting.sources.settings import FeedSettings


class DashboardSettings(DatabaseSettings, FeedSettings, SignInSettings):
    host: str = Field("127.0.0.1", description="The address on which the dashboard listens.")
    port: int = Field(8501, ge=0, le=65535, description="The dashboard's port; 0 takes any free one.")
    demo: bool = Field(
        False, description="Set by `swellcast demo` for its own dashboard, which then offers a login for each role."
    )
