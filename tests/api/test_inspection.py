import json

import pandas as pd
import pytest

import tsloom
from tests.io.reading import assert_same, read

MESSY = """Export
Wert;Ort;Lager;Datum;Notiz
1,5;=cmd();a/b;01.03.2024 00:00+01:00;x
4;=cmd();a/b;04.03.2024 00:00+01:00;y
-2,5;=cmd();a/b;02.03.2024 00:00+01:00;z
7;<script>;../x;01.03.2024 00:00+01:00;
"""


def test_the_command_shows_what_was_understood_and_decided(tmp_path, cli):
    (tmp_path / "a.csv").write_text(MESSY)
    code, output, _ = cli("inspect", tmp_path / "a.csv", "--id", "ort,lager", "--json")
    found = json.loads(output)
    expected = {"series": 2, "rows": 5, "variables": ["Wert"], "frequency": "D", "missing": 1}
    assert code == 0 and found.items() >= expected.items()
    assert (found["start"], found["end"]) == ("2024-03-01T00:00:00+01:00", "2024-03-04T00:00:00+01:00")
    shown = cli("inspect", tmp_path / "a.csv", "--id", "ort,lager")[1]
    for decision in (
        "semicolons",
        "above the table",
        "day first",
        "'Notiz'",
        "decimal comma",
        "sorted",
        "gaps",
    ):
        assert decision in shown


def test_the_export_is_the_clean_table_in_the_users_terms_and_runs_nothing(tmp_path):
    (tmp_path / "a.csv").write_text(MESSY.replace("Wert", "@Wert"))
    tsloom.inspect(tmp_path / "a.csv", id="Ort,Lager", export=tmp_path / "clean.csv")
    assert (tmp_path / "clean.csv").read_text().splitlines()[:4] == [
        "'@Wert,Ort,Lager,Datum,Notiz",
        "1.5,'=cmd(),a/b,2024-03-01 00:00:00+01:00,x",
        "-2.5,'=cmd(),a/b,2024-03-02 00:00:00+01:00,z",
        ",'=cmd(),a/b,2024-03-03 00:00:00+01:00,",
    ]


@pytest.mark.parametrize("ending", ["csv", "csv.gz", "parquet"])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        (MESSY, {"id": "Ort,Lager"}),
        ("kind,t1,t2,t3\n-1,5,2,3\n+up,4,5,\n", {"task": "classify", "label": "kind"}),
        ("land,2019,2020,2022\nDE,1,2,3\nSE,5,,8\n", {}),
        ("year,month,y,bad\n2024,1,5,0\n2024,2,7,1\n", {"label": "bad"}),
    ],
)
def test_an_export_reads_as_its_source(tmp_path, text, options, ending):
    (tmp_path / "a.csv").write_text(text)
    tsloom.inspect(tmp_path / "a.csv", export=tmp_path / f"clean.{ending}", **options)
    assert_same(read(tmp_path / f"clean.{ending}", **options)[1], read(tmp_path / "a.csv", **options)[1])


def test_an_export_never_replaces_its_source(tmp_path, cli):
    pd.DataFrame({"y": [1.5, 2]}).to_csv(tmp_path / "a.csv", index=False)
    (tmp_path / "link.csv").symlink_to(tmp_path / "a.csv")
    code, _, error = cli("inspect", tmp_path, "--export", tmp_path / "link.csv")
    assert code == 2 and "is an input" in error
