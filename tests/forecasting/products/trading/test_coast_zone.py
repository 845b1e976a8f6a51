import pytest

from forecasting.products.trading.coast_zone import coast_zone


@pytest.mark.parametrize(
    ("position", "zone"),
    [
        pytest.param((36.785, -122.396), "America/Los_Angeles", id="off Monterey"),
        pytest.param((46.163, -124.487), "America/Los_Angeles", id="off the Columbia River"),
        pytest.param((42.346, -70.651), "America/New_York", id="off Boston"),
        pytest.param((21.417, -157.68), "Pacific/Honolulu", id="off Oahu"),
        pytest.param((43.31, -2.38), "Europe/Madrid", id="Mutriku"),
        pytest.param((30, -140), None, id="the high seas"),
        pytest.param((50.2, -1), None, id="between England and France"),
        pytest.param((90, 180), None, id="the pole"),
    ],
)
def test_a_position_has_its_coasts_zone_only_where_that_is_clear(position, zone):
    assert coast_zone(*position) == zone
