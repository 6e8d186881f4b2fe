"""Names in several lines, and what databases write around a table."""

import numpy as np
import pandas as pd
import pytest

from tests.io.reading import read, read_table, read_text

BODY = "|2024-01-01,1.5,2,3,4|2024-01-02,5.5,6,7,8|2024-01-03,9.5,1,2,3"


@pytest.mark.parametrize("levels", [[["Open", "Low"], ["XX", "YY"]], [["a", "b"], ["c", "d"], ["e", "f"]]])
@pytest.mark.parametrize("names", [True, False])
@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_columns_of_several_levels_read_the_same_from_a_file(tmp_path, levels, names, ending):
    columns = pd.MultiIndex.from_product(
        levels, names=[f"level{at}" for at in range(len(levels))] if names else None
    )
    table = pd.DataFrame(
        np.arange(5.0 * len(columns)).reshape(5, -1) / 4,
        pd.date_range("2024-01-01", periods=5, name="Date"),
        columns,
    )
    (table.to_csv if ending == "csv" else table.to_excel)(tmp_path / f"a.{ending}")
    schema, series = read(tmp_path / f"a.{ending}")
    assert (schema.variables, schema.time_column) == (read_table(table)[0].variables, "Date")
    np.testing.assert_array_equal(series.values, table)


@pytest.mark.parametrize(
    ("head", "variables"),
    [
        (",North,,South,|date,in,out,in,out", ("North in", "North out", "South in", "South out")),
        ("date,North,,South,|,in,out,in,out", ("North in", "North out", "South in", "South out")),
        ("date,a,b,c,d|,kg,kg,m,m", ("a", "b", "c", "d")),
        ("Price,a,b,c,d|Ticker,X,X,X,X|Date,,,,", ("a", "b", "c", "d")),
        ("#type,float,int,int,int|date,a,b,c,d", ("a", "b", "c", "d")),
    ],
)
def test_a_second_line_of_names_counts_where_the_first_leaves_columns_alike(tmp_path, head, variables):
    schema, series = read_text(tmp_path, head + BODY)
    assert (schema.variables, schema.time_column.lower(), len(series.values)) == (variables, "date", 3)


def test_an_annotated_export_of_several_tables(tmp_path):
    head = "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string|#default,mean,,,,,,|"
    head += ",result,table,_start,_time,_value,_field,host|"
    tables = [
        "".join(
            f",,{at},2024-01-01T00:00:00Z,2024-01-01T0{hour}:00:00Z,{hour}.5,{field},{host}|"
            for hour in range(4)
        )
        for at, (field, host) in enumerate([("cpu", "a"), ("cpu", "b"), ("ram", "a")])
    ]
    schema, series = read_text(tmp_path, head + tables[0] + tables[1] + "|" + head + tables[2])
    assert (schema.variables, series.ids) == (("_value",), ["cpu/a", "cpu/b", "ram/a"])


@pytest.mark.parametrize(
    "text",
    [
        "    day     | y \n------------+-----\n 2024-01-01 | 1.5\n 2024-01-02 | 2.5\n(2 rows)\n",
        "day,y\n----------,----\n2024-01-01,1.5\n2024-01-02,2.5\n\n(2 rows affected)\n",
    ],
)
def test_what_a_sql_client_prints_around_its_rows_is_skipped(tmp_path, text):
    schema, series = read_text(tmp_path, text.encode())
    assert (schema.time_column, series.values.tolist()) == ("day", [[1.5], [2.5]])
