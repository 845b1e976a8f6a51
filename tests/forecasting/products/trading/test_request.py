import csv
import io

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from forecasting.errors import SwellcastError
from forecasting.products.trading.file_formats import csv_bytes, safe_file_name
from forecasting.products.trading.request import ExportRequest, FileFormat


def test_levels_are_read_in_either_spelling_and_put_in_order():
    assert ExportRequest.parse(target="a", levels="q97.5, 0.1,q10").levels == (0.1, 0.975)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"variable": "wind"}, "variable: .*'energy'"),
        ({"levels": "90"}, "not a quantile level"),
        ({"levels": "nan"}, "not a quantile level"),
        ({"levels": []}, "not a quantile level"),
        ({"market": "../eu"}, "cannot be a market's key"),
        ({"market": "eu", "day": "25.10.2026"}, "not a day"),
        ({"market": "eu", "day": "9999-12-31"}, "year 9999"),
        ({"known_at": "gate"}, "belongs to a delivery day"),
        ({"known_at": "0001-01-01"}, "year 1 "),
        ({"known_at": "soon"}, "ISO 8601"),
        ({"issues_from": "2026-01-01"}, "first and its last"),
        ({"issues_from": "2026-01-01", "issues_to": "2026-03-01"}, "up to 31 days"),
        ({"time_zone": "../etc"}, "not a time zone"),
        ({"variable": "power", "long_cost": 5}, "both the long and the short"),
        ({"variable": "power", "long_cost": "inf", "short_cost": 1}, "long_cost: .*finite"),
        ({"variable": "power", "reliability": 95}, "reliability: .*0.999"),
        ({"variable": "power", "reliability": 0.9, "schedule_mw": -1}, "schedule_mw: .*0"),
        ({"reliability": 0.9}, "power and energy"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_bad_request_names_its_cause(values, cause):
    with pytest.raises(SwellcastError, match=cause):
        ExportRequest.parse(target="a", **values)


def test_text_stays_text_in_cells_and_file_names():
    table = pd.DataFrame({"text": ["=1+1", "-a", "\t@b", '+"c",'], "number": [-1.5, 0, 1, None]})
    assert csv_bytes(table) == b'text,number\n\'=1+1,-1.5\n\'-a,0\n\'\t@b,1\n"\'+""c"",",\n'
    assert safe_file_name(["", '../="a"\r\n', "hs"], FileFormat.CSV) == "a-hs.csv"


@given(st.lists(st.tuples(st.text('a,"\n nan%s'), st.floats(allow_infinity=False)), min_size=1, max_size=5))
def test_the_standard_reader_gets_every_cell_back(rows):
    read = list(csv.reader(io.StringIO(csv_bytes(pd.DataFrame(rows), header=False).decode(), newline="")))
    assert read == [[text, "" if number != number else f"{number:.6g}"] for text, number in rows]


def test_a_table_of_no_rows_or_of_one_empty_cell_is_read_back_as_such():
    assert csv_bytes(pd.DataFrame({"a": [], "b": []})) == b"a,b\n"
    assert csv_bytes(pd.DataFrame({"a": [None, 1.0]})) == b'a\n""\n1\n'
