import numpy as np
import pytest
from matplotlib.path import Path

from dashboard.charts.coast import land_outlines


@pytest.mark.parametrize(
    ("box", "land", "sea"),
    [
        ((-12, -3, 49, 57), [(-8, 53.2), (-3.8, 52.4)], [(-5.2, 53.6), (-11.5, 51)]),
        # Wrangel Island lies across the date line, and may be asked for from either side.
        ((175, 187, 69, 73), [(179.6, 71.15), (181, 71.2)], [(177, 71.5), (185, 71.5)]),
        ((-185, -173, 69, 73), [(-180.4, 71.15), (-179, 71.2)], [(-183, 71.5)]),
        ((-400, 400, 45, 200), [(-40, 75), (320, 75)], [(0, 88), (-30, 50)]),
    ],
)
def test_land_is_where_an_atlas_has_it(box, land, sea):
    rings = land_outlines(*box)
    inside = sum(Path(ring).contains_points(land + sea) for ring in rings) % 2
    assert inside.tolist() == [1] * len(land) + [0] * len(sea)
    assert len(np.vstack(rings)) < 3000


def test_the_open_ocean_has_no_outline():
    assert land_outlines(-35, -25, 48, 55) == []
