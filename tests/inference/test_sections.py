"""Imputation and detection a part at a time give what they do for the whole input."""

import numpy as np
import pandas as pd
import pytest

import tsloom
from tests.support import waves, write_csv
from tsloom.api.predicting import inputs as api_inputs
from tsloom.data.store import ingest
from tsloom.inference import sections
from tsloom.tasks.imputation import observed


@pytest.fixture
def in_parts(monkeypatch):
    """Calling it makes every limit of size small. It gives the number of rows of each part that is read."""
    sizes, read = [], sections.Inputs.loader

    def counted(inputs, members):
        sizes.append(inputs.ends[members].sum())
        return read(inputs, members)

    def shrink():
        monkeypatch.setattr(sections, "SECTION_VALUES", 300)
        monkeypatch.setattr(sections, "LEAST_MARGINS", 2)
        monkeypatch.setattr(observed, "PIECE_VALUES", 250)
        monkeypatch.setattr(ingest, "SHARD_BYTES", 8192)
        monkeypatch.setattr(api_inputs, "SMALL_SOURCE_BYTES", 0)
        monkeypatch.setattr(sections.Inputs, "loader", counted)
        return sizes

    return shrink


def holed(rows, seed):
    """Gaps that are short, long and at either end; a meter; and a variable that is negative only once."""
    random, table = np.random.default_rng(seed), waves(rows, seed=seed)
    table["meter"] = random.exponential(1, rows).cumsum()
    table["rain"] = table.pop("v1").clip(0).mask(table.index == 1, -1)
    for name in ("v0", "meter", "rain"):
        for start in random.integers(2, rows, 1 + rows // 100):
            table.loc[start : start + random.choice([0, 5, 20, 30, 260]), name] = np.nan
    table.loc[: rows // 3, "v0"] = table.loc[rows * 2 // 3 :, "meter"] = np.nan
    return table


@pytest.mark.parametrize("ending", ["csv", "parquet"])
def test_gaps_are_filled_in_parts_as_in_the_whole(cli, tmp_path, in_parts, ending, capsys):
    lengths = {"a": 30, "b": 900, "c": 60, "d": 700, "e": 40}
    table = pd.concat(holed(rows, rows).assign(site=name) for name, rows in lengths.items())
    table["note"] = np.where((table["site"] == "d") & (table.index > 600), "checked", "as read")
    table.loc[table["site"] == "c", "rain"] = np.nan
    path, output = write_csv(tmp_path / "a.csv", table[table.index != 20]), tmp_path / f"b.{ending}"
    whole = tsloom.impute(path, id="site", context=48, quantiles=[0.9])
    said, sizes = capsys.readouterr().err, in_parts()
    options = ["--id", "site", "--context", 48, "--quantiles", 0.9]
    code, out, err = cli("impute", path, "--output", output, *options)
    assert code == 0 and "1,730 rows" in out and len(sizes) > 10 and max(sizes) < 500
    assert "from their edges" in err and err.splitlines()[-2:] == said.splitlines()[-2:]
    read = pd.read_parquet(output) if ending == "parquet" else pd.read_csv(output, parse_dates=["date"])
    assert read["note"].isna().sum() == len(lengths)  # It changes in one series, so no added row gets one.
    pd.testing.assert_frame_equal(read, whole, atol=1e-3, check_dtype=False)


def test_numbered_steps_and_series_in_rows_keep_their_form(in_parts):
    numbered = holed(800, 0).drop(columns="date").assign(step=np.arange(800) * 5 + 1000)
    months = pd.date_range("2020-01-01", periods=40, freq="MS").astype(str)
    across = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 40)), columns=months)
    across.iloc[:20, 30:] = across.iloc[20:, :5] = across.iloc[:, 12] = np.nan
    across["item"] = [f"i{number}" for number in range(30)]

    def filled():
        options = {"model": "interpolation", "context": 24}
        return tsloom.impute(numbered, time="step", **options), tsloom.impute(across, **options)

    wholes, sizes = filled(), in_parts()
    for streamed, whole in zip(filled(), wholes, strict=True):
        pd.testing.assert_frame_equal(streamed, whole, atol=1e-5)
    assert len(sizes) > 10


@pytest.mark.parametrize("times", ["dates", "numbers", "none"])
def test_a_fault_across_the_border_of_two_sections_is_one_event(cli, tmp_path, in_parts, times):
    table = waves(4000, variables=1, noise=0.2)
    table.loc[1120:1189, "v0"] += 3
    table["date"] = {"dates": table["date"], "numbers": 1000 + 5 * table.index, "none": table.index}[times]
    given = {"dates": table, "numbers": table.rename(columns={"date": "step"}), "none": table[["v0"]]}
    path = write_csv(tmp_path / "a.csv", given[times])
    sizes, options = (
        in_parts(),
        ["--model", "base-1", "--context", 384] + ["--time", "step"] * (times == "numbers"),
    )
    assert cli("detect", path, "--output", tmp_path / "s.parquet", *options)[0] == 0
    scores, events = pd.read_parquet(tmp_path / "s.parquet"), pd.read_parquet(tmp_path / "s-events.parquet")
    assert len(sizes) == 2 and min(sizes) == 2 * 1152
    stamps, worst = pd.Index(table["date"]), events.iloc[0]
    assert (scores.iloc[:, 0].astype(stamps.dtype) == stamps).all()
    start, end = stamps.get_loc(worst["start"]), stamps.get_loc(worst["end"])
    assert abs(start - 1120) < 30 and abs(end - 1189) < 30 and worst["steps"] == end - start + 1
    assert worst["variables"] == "v0" and (events["steps"][1:] < 40).all()


@pytest.mark.parametrize(
    ("command", "blocked"), [("detect", "out.png"), ("detect", None), ("forecast", None), ("impute", None)]
)
def test_a_failure_replaces_none_of_the_files(cli, tmp_path, monkeypatch, command, blocked):
    def fail(*_):
        raise tsloom.UserError("The disk is full.")

    path = write_csv(tmp_path / "a.csv", waves(60))
    (folder := tmp_path / "results").mkdir()
    files = [folder / name for name in ("out.csv", "out-events.csv", "out.png") if name != blocked]
    for file in files:
        file.write_text("old")
    if blocked:
        (folder / blocked).mkdir()
    else:
        monkeypatch.setattr("tsloom.io.writer._write_text", fail)
    assert cli(command, path, "--output", files[0])[0] != 0
    assert {file.read_text() for file in files} == {"old"} and len(list(folder.iterdir())) == 3
