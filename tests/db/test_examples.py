import pandas as pd
from sqlalchemy import text

from db.models.examples import read_examples, store_examples
from db.sites.registry import add_site
from forecasting.quantities import Variable

NOW, SESSION = pd.Timestamp("2026-01-01T00Z"), text("SELECT pg_backend_pid()")


def test_a_session_that_carried_examples_is_not_used_again(engine):
    with engine.begin() as connection:
        site, used = add_site(connection, "bank"), {connection.scalar(SESSION)}
        store_examples(connection, site, {Variable.HS: b"\0examples"}, "digest", NOW, NOW)
    with engine.connect() as connection:
        assert list(read_examples(connection, site)) == [b"\0examples"]
        used.add(connection.scalar(SESSION))
    for _ in range(engine.pool.size()):
        with engine.connect() as connection:
            assert connection.scalar(SESSION) not in used
