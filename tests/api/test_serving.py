import json
import os
import subprocess
import sys
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

import pandas as pd
import pytest

import tsloom
from tests.planning.panels import panel, sparse
from tests.servers import QUIET, free_port, running
from tsloom.runtime.tracking.client import import_mlflow

pytestmark = pytest.mark.slow
STORED = Path(__file__).parents[1] / "released/0.1.0/models"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    tsloom.save_mlflow_model("base", folder := tmp_path_factory.mktemp("served") / "model")
    return folder


def test_a_request_over_http_gets_the_users_own_columns(folder):
    port, table = free_port(), panel(sparse(3, 60, 0.5)).astype({"date": str})
    params = {"id": "item", "hierarchy": "item", "cumulative": True, "quantiles": [0.99], "cap": 9}

    def post(body):
        headers = {"Content-Type": "application/json"}
        with urlopen(Request(f"http://127.0.0.1:{port}/invocations", body.encode(), headers)) as response:
            return json.load(response, parse_constant=pytest.fail)["predictions"]

    def ask(**params):
        return post(json.dumps({"dataframe_records": table.to_dict("records"), "params": params}))

    words = [sys.executable, "-m", "mlflow", "models", "serve", "-m", folder, "--env-manager", "local"]
    path = {"PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])}
    with running([*words, "--host", "127.0.0.1", "--port", port], os.environ | QUIET | path, port):
        found = pd.DataFrame(ask(duration="1W", **params))
        assert list(post((folder / "serving_input_example.json").read_text())[0])[:2] == ["date", "variable"]
        with pytest.raises(HTTPError) as refused:
            ask(target="slod")
        assert refused.value.code == 400
        assert "Did you mean 'sold'" in json.load(refused.value)["message"]
    expected = tsloom.forecast(table, 7, **params)
    assert list(found) == list(expected)
    assert found["item"].isna().sum() == 7
    pd.testing.assert_frame_equal(found.loc[:, "forecast":], expected.loc[:, "forecast":], rtol=1e-4)


def test_its_requirements_install_without_an_index(folder, tmp_path):
    wheel = (folder / "requirements.txt").read_text().partition("wheels/")[2].split()[0]
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--disable-pip-version-check"]
    subprocess.run([*pip, "--dry-run", "-r", "requirements.txt"], check=True, cwd=folder)
    subprocess.run(
        [*pip, "--no-deps", "--no-compile", "--target", tmp_path, folder / "wheels" / wheel], check=True
    )
    script = "import tsloom.config.planning as found; print(found.__file__)"
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).startswith(
        str(tmp_path)
    )


@pytest.mark.parametrize("name", ["lemole", "lora", "metatst"])
def test_a_model_answers_its_own_input_example(name, tmp_path):
    tsloom.save_mlflow_model(STORED / name, tmp_path)
    served = import_mlflow().pyfunc.load_model(str(tmp_path))
    found = served.predict(served.input_example)
    assert found["forecast"].notna().all()
    assert found.columns[0] in served.input_example
    with pytest.raises(tsloom.UserError, match="not both"):
        served.predict(served.input_example, {"horizon": 2, "duration": "2D"})
    with pytest.raises(tsloom.UserError, match="not empty"):
        tsloom.save_mlflow_model(STORED / name, tmp_path)
