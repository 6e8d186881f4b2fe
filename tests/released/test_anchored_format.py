import json
from pathlib import Path

import numpy as np

from tests.released.make_anchored import answers

STORED = Path(__file__).with_name("format-2")


def test_an_anchored_model_of_format_2_answers_as_it_did(tmp_path):
    now = answers(STORED / "anchored", tmp_path)
    for task, then in json.loads((STORED / "answers.json").read_text()).items():
        np.testing.assert_allclose(now[task], then, rtol=2e-3, atol=1e-3, err_msg=task)
