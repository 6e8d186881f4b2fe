import numpy as np
import pytest

from tests.io.reading import NAN, read_text
from tsloom import UserError


def column(folder, cells, **options):
    rows = [f"2024-01-{day:02};{cell}" for day, cell in enumerate(cells, start=1)]
    return read_text(folder, "|".join(["date;y", *rows]), **options)


@pytest.mark.parametrize(
    "form", ["{} kWh", "{}°C", "{} m³/h", "{}\xa0kg", "EUR {}", "{} USD", "{} p", "{}*", "{} (e)"]
)
@pytest.mark.parametrize("mark", ".,")
def test_a_unit_or_a_flag_beside_a_number_is_left_out(tmp_path, form, mark):
    cells = [form.format(number.replace(".", mark)) for number in ("1.5", "-20.25", "3")]
    np.testing.assert_array_equal(
        column(tmp_path, [*cells, "n/a", "7"])[1].values[:, 0], [1.5, -20.25, 3, NAN, 7]
    )


def test_different_units_in_one_column_are_never_taken_for_one(tmp_path):
    with pytest.raises(UserError, match=r"several units \(kWh, MWh\)"):
        column(tmp_path, ["900 kWh", "1.2 MWh", "950 kWh"])
    with pytest.raises(UserError, match=r"'1\.2k' in column 'y' is not a number"):
        column(tmp_path, ["900", "1.2k", "950", "800", "700"])


def test_codes_and_times_of_day_are_not_numbers_with_units(tmp_path):
    schema, _ = read_text(tmp_path, "date,gate,opens,y|2024-01-01,1A,9 am,1.5|2024-01-02,2B,10 am,2.5")
    assert schema.variables == ("y",)
