"""Postgres: schema, migrations, queries and the embedded server."""
