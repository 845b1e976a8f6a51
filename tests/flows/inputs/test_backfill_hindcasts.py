from db.verification.hindcasts import lacking_hindcast
from flows.inputs.backfill import run_backfill
from flows.sites import register_site


def test_a_real_site_gets_a_hindcast_of_the_history_that_was_just_fetched(world, monkeypatch):
    def backfill():
        return run_backfill(world.settings, years=0, guidance_days=0, hindcasts=True, clock=world.clock).failures

    register_site(world.settings, "demo1")
    world.sql("UPDATE sites SET simulated = false")
    assert backfill() == []
    assert world.sql("SELECT count(DISTINCT variable) FROM hindcasts") == [(3,)]
    with world.engine.connect() as connection:
        assert lacking_hindcast(connection, [world.site("demo1")], world.now) == []

    world.sql("DELETE FROM hindcasts")
    monkeypatch.setattr("flows.verification.hindcasts.score_hindcast", lambda *_: 1 / 0)
    assert backfill() == ["hindcast of demo1"]
    world.sql("UPDATE sites SET simulated = true")
    assert backfill() == []
