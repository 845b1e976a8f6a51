"""Every setting, for the commands, which check them all before they start anything."""

from dashboard.settings import DashboardSettings
from flows.settings import FlowSettings
from forecasting.notifications.settings import MailSettings


class Settings(FlowSettings, DashboardSettings, MailSettings):
    pass


load_settings = Settings.load
