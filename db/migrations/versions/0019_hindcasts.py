"""Skill before a site's first issues."""

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    pass
