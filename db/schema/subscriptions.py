"""The tables of where users want messages sent, what they want there, and the hosts that admins allow."""

from sqlalchemy import CheckConstraint, Column, Date, ForeignKey, Index, Integer, Table, Text, text

from db.schema.columns import metadata, required, serial_id

allowed_hosts = Table("allowed_hosts", metadata, Column("entry", Text, primary_key=True), required("added_by", Text))

destinations = Table(
    "destinations",
    metadata,
    serial_id(),
    required("user_id", Integer, ForeignKey("users.id")),
    required("channel", Text),
    # A secret, unless it is an e-mail address.
    required("address", Text),
    Index("destinations_once", "user_id", "address", unique=True),
)

subscriptions = Table(
    "subscriptions",
    metadata,
    serial_id(),
    required("destination_id", Integer, ForeignKey("destinations.id", ondelete="CASCADE")),
    Column("site_id", Integer, ForeignKey("sites.id")),
    Column("portfolio_id", Integer, ForeignKey("portfolios.id")),
    # Null for alerts. Else it is for the day's file, and `last_day` is the last delivery day that was queued.
    Column("before_gate_min", Integer),
    Column("last_day", Date),
    CheckConstraint("(site_id IS NULL) <> (portfolio_id IS NULL)", name="subscriptions_one_target"),
    Index(
        "subscriptions_once",
        "destination_id",
        text("coalesce(site_id, -portfolio_id)"),
        text("(before_gate_min IS NULL)"),
        unique=True,
    ),
)
