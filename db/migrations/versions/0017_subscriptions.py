"""Rules of more kinds, and the people that alerts reach."""

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    pass
