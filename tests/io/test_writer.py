"""Text that would break a row, or run as a formula."""

import csv

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.io.reading import read
from tests.support import waves
from tsloom.io.writer import write_table, write_tables

AWKWARD = st.text("ab=\r\n\t,\"' ", min_size=1, max_size=6)


@settings(max_examples=60)
@given(cells=st.lists(AWKWARD, min_size=2, max_size=4), ending=st.sampled_from(["csv", "tsv"]))
def test_any_text_stays_one_inert_cell(tmp_path_factory, cells, ending):
    file = tmp_path_factory.getbasetemp() / f"awkward.{ending}"
    write_table(pd.DataFrame({cells[0]: cells[1:], "n": 1}), str(file))
    with file.open(newline="") as stream:
        rows = list(csv.reader(stream, delimiter="," if ending == "csv" else "\t"))
    assert [len(row) for row in rows] == [2] * len(cells)
    for (written, _), cell in zip(rows, cells, strict=True):
        assert written in (cell, f"'{cell}") and written[0] not in "=\t\r"


@pytest.mark.parametrize("name", ["north\r=1+1", "north\r\nside", "north\nside"])
def test_a_key_with_a_line_break_is_read_back(tmp_path, name):
    table = pd.concat(waves(30, 1).assign(id=key) for key in (name, "south"))
    write_table(table, str(tmp_path / "a.csv"))
    assert read(tmp_path / "a.csv")[1].ids == [name, "south"]


def test_rows_end_in_a_line_feed_and_an_empty_first_part_repeats_no_header(tmp_path):
    table = pd.DataFrame({"a": ["x\r\ny"], "b": [1]})
    assert write_tables([table[:0], table], str(tmp_path / "a.csv")) == 1
    assert (tmp_path / "a.csv").read_bytes() == b'a,b\n"x\r\ny",1\n'
