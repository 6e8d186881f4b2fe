import numpy as np
import pytest

from tests.io.reading import NAN, assert_same, read_text
from tsloom import UserError
from tsloom.io.sniffing import encoding as text_module

CLEAN = "date,Größe,load|2024-01-13,1.5,1200|2024-01-14,,13000.25|2024-01-15,-2.25,7|"
LINES = CLEAN.replace("|", "\n")
TWINS = {
    "bom": LINES.encode("utf-8-sig"),
    "utf-16": LINES.replace(",", "\t").encode("utf-16"),
    "utf-16 without bom": LINES.encode("utf-16-be"),
    "cp1252": LINES.encode("cp1252"),
    "crlf": CLEAN.replace("|", "\r\n"),
    "doubled returns": CLEAN.replace("|", "\r\r\n"),
    "cr": CLEAN.replace("|", "\r"),
    "pipes": LINES.replace(",", "|").encode(),
    "declared separator": "sep=;|" + CLEAN.replace(",", ";"),
    "german": "date;Größe;load|13.01.2024;1,5;1.200|14.01.2024;;13.000,25|15.01.2024;-2,25;7",
    "french": "date;Größe;load|13/01/2024;1,5;1\u202f200|14/01/2024;;13 000,25|15/01/2024;\u22122,25;7",
    "accounts": 'date,Größe,load|1/13/24,1.5%,"$1,200"|1/14/24,#N/A,"$13,000.25"|1/15/24,(2.25),$7',
    "titles": "Report, 2024|Elevation,120||" + CLEAN,
    "padded titles": "Report,,|,,|" + CLEAN,
    "comments": "# made by a logger|# version 2|" + CLEAN,
    "units": CLEAN.replace("load|", "load|,cm,kW|"),
    "blank rows": CLEAN.replace("|", "||,,|"),
    "empty columns": CLEAN.replace("|", ",,|"),
    "empty columns under the header only": CLEAN.replace("|", ",,|").replace("load,,", "load"),
    "spaces": CLEAN.replace(",", " , ").replace("date", " DATE"),
    "aligned": "date  Größe  load|2024-01-13   1.5  1200|2024-01-14  NA  13000.25|2024-01-15 -2.25 7",
    "totals": CLEAN + "Total,-0.75,14207.25|Source: a survey|",
    "header repeated": CLEAN.replace("2024-01-15", "date,Größe,load|2024-01-15"),
    "pandas index": ",date,Größe,load|0,2024-01-13,1.5,1200|1,2024-01-14,,13000.25|2,2024-01-15,-2.25,7",
    "r row names": "date,Größe,load|1,2024-01-13,1.5,1200|2,2024-01-14,NA,13000.25|3,2024-01-15,-2.25,7",
    "newest first": "date,Größe,load|2024-01-15,-2.25,7|2024-01-14,null,13000.25|2024-01-13,1.5,1200",
    "text": 'date,Größe,note,load|2024-01-13,1.5,"a,|b",1200|2024-01-14,,5" x,13000.25|2024-01-15,-2.25,,7',
}


@pytest.mark.parametrize("twin", TWINS)
def test_a_file_reads_as_its_clean_twin(tmp_path, twin):
    schema, series = read_text(tmp_path, TWINS[twin])
    assert (schema.variables, schema.frequency) == (("Größe", "load"), "D")
    np.testing.assert_array_equal(series.values, [[1.5, 1200], [NAN, 13000.25], [-2.25, 7]])
    assert_same(series, read_text(tmp_path, CLEAN)[1])


@pytest.mark.parametrize(
    ("text", "options", "variables", "values"),
    [
        ("1.5,2|3.5,4", {}, ("0", "1"), [[1.5, 2], [3.5, 4]]),
        ("nan,nan|3.5,4|1,7", {}, ("0", "1"), [[NAN, NAN], [3.5, 4], [1, 7]]),
        ("index,y|101,1|105,3|103,2", {}, ("index", "y"), [[101, 1], [105, 3], [103, 2]]),
        ("# a b|1.5 2|3.5 4", {}, ("a", "b"), [[1.5, 2], [3.5, 4]]),
        ("0,1|1.5,2|3.5,4", {}, ("0", "1"), [[1.5, 2], [3.5, 4]]),
        ("2024-01-01,5|2024-01-02,6", {}, ("1",), [[5], [6]]),
        (",101,102|2024-01-01,5,6|2024-01-02,7,8", {}, ("101", "102"), [[5, 6], [7, 8]]),
        ("7,9|1,2|5,4", {"header": 1}, ("7", "9"), [[1, 2], [5, 4]]),
        ("y|1,5|2|3,25", {}, ("y",), [[1.5], [2], [3.25]]),
        ("y|1.5||3|||", {}, ("y",), [[1.5], [NAN], [3]]),
        ("a,b|ERR,2|4,5|6,9|8,1", {"missing": "err"}, ("a", "b"), [[NAN, 2], [4, 5], [6, 9], [8, 1]]),
        ("a,b|5,-9999.0|inf,2", {"missing": "-9999"}, ("a", "b"), [[5, NAN], [NAN, 2]]),
        ("a,b|TRUE,no|false,Yes", {}, ("a", "b"), [[1, 0], [0, 1]]),
        ("n,y|1,5|2,3|3,9", {}, ("y",), [[5], [3], [9]]),
        ("y,y|5,1|3,7", {}, ("y", "y (2)"), [[5, 1], [3, 7]]),
        ("a,b,c|5,1,2|3,7", {"ignore": "B"}, ("a", "c"), [[5, 2], [3, NAN]]),
        ("a;b|1,234;5|2,345;9", {"decimal": ","}, ("a", "b"), [[1.234, 5], [2.345, 9]]),
        ("a;b|1,234;5|2,345;9", {"decimal": "."}, ("a", "b"), [[1234, 5], [2345, 9]]),
    ],
)
def test_names_and_values(tmp_path, text, options, variables, values):
    schema, series = read_text(tmp_path, text, **options)
    assert schema.variables == variables
    np.testing.assert_array_equal(series.values, values)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Температура воздуха", "cp1251"), ("平均気温と湿度", "cp932"), ("Été °C", "cp1252")],
)
def test_a_guessed_code_page_is_reported(tmp_path, name, encoding):
    schema, _ = read_text(tmp_path, f"{name},b\n1.5,2\n4,7\n".encode(encoding))
    assert schema.variables[0] == name
    assert "`encoding`" in schema.notes[0]


def test_a_stray_byte_does_not_spoil_utf8(tmp_path):
    schema, _ = read_text(tmp_path, "Größe,note\n1.5,a\n".encode() + b"4,caf\xe9\n")
    assert schema.variables == ("Größe",)
    assert "not UTF-8" in schema.notes[-1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b|1,234;5|2,345;9", "'1,234'.*`decimal`"),
        ("a;b|1.234;5|987;9", "'1.234'.*`decimal`"),
        ("a;b|1,5;5|2,5;9|3.5;1", "line 4: '3.5' in column 'a' is not a number"),
        (
            "Title||" + CLEAN.replace("-2.25", "2 cm") + "2024-01-16,3,4",
            "line 6: '2 cm' in column 'Größe'.*`missing`",
        ),
        (CLEAN + "2024-01-16,1,5,3", "line 5 has 4 cells"),
        ("date,y|2024-01-01,1,5|2024-01-02,2,5", "line 2 has 3 cells"),
        (CLEAN + "2024-01-32,1,5", "line 5: '2024-01-32' in column 'date' is not a time"),
        (CLEAN + ",1,5", "line 5: '' in column 'date' is not a time"),
        ('y,note|1,a|5,"b|3,c|4,d', "line 3: a quotation mark"),
        ("when,y|2024-01-01 10:00 CST,1|2024-01-01 11:00 CST,5", "line 2: .* is not a time"),
        ("date,y|", "no rows of data"),
        ("", "is empty"),
        ("a,b|x,y|z,w", "no column of numbers"),
        (bytes(range(256)) + bytes(100), "is not text"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(tmp_path, text, message):
    with pytest.raises(UserError, match=message):
        read_text(tmp_path, text)


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(text_module, "HEAD_BYTES", 200)
    monkeypatch.setattr(text_module, "BLOCK_BYTES", 200)


def test_quoted_line_ends_may_lie_across_blocks(tmp_path, small_blocks):
    text = "y,note|" + "".join(f'{row}.5,"one|2,two|three"|' for row in range(60))
    np.testing.assert_array_equal(read_text(tmp_path, text)[1].values[:, 0], np.arange(60) + 0.5)


def test_what_the_head_does_not_show_is_never_guessed(tmp_path, small_blocks):
    rows = "a;b;|" + "5;70;|" * 400
    with pytest.raises(UserError, match="line 402: '1,234'"):
        read_text(tmp_path, rows + "1,234;5;")
    with pytest.raises(UserError, match=r"line 402: '9' .* has no name"):
        read_text(tmp_path, rows + "1;5;9")


def test_a_line_of_spaces_is_blank_and_not_a_short_row(tmp_path):
    schema, series = read_text(tmp_path, "date,a,b|2024-01-13,1,5|   |2024-01-14,3,2|2024-01-15,2")
    assert series.lengths.tolist() == [3]
    assert [note[-3:] for note in schema.notes if "too few cells" in note] == [" 1."]
