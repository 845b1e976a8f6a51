import pytest

from forecasting.errors import SwellcastError
from forecasting.reconstruction.records import matching_files


def test_a_pattern_is_one_buoys_and_a_files_own_name_is_no_pattern(tmp_path):
    for name in ("46012h2022.txt", "46012h2023.txt", "46042h2023.txt", "buoy[1].csv", "buoy1.csv"):
        (tmp_path / name).touch()
    assert [path.name for path in matching_files(f"{tmp_path}/46012h*")] == ["46012h2022.txt", "46012h2023.txt"]
    assert matching_files(f"{tmp_path}/buoy[1].csv") == [tmp_path / "buoy[1].csv"]
    with pytest.raises(SwellcastError, match="46012, 46042; give each neighbour"):
        matching_files(f"{tmp_path}/*h2023.txt")
