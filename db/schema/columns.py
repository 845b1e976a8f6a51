"""What the tables are declared with."""

from typing import Any

from sqlalchemy import Column, DateTime, ForeignKey, Identity, Integer, MetaData

metadata = MetaData()
TIME = DateTime(timezone=True)


def required(name: str, kind: Any, *more: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, *more, nullable=False, **options)


def serial_id(kind: type[Integer] = Integer) -> Column[int]:
    return Column("id", kind, Identity(), primary_key=True)


def site_id(**options: Any) -> Column[int]:
    return required("site_id", Integer, ForeignKey("sites.id"), **options)
