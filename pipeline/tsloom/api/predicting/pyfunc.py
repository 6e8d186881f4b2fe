"""The loader that MLflow models logged by 0.1.0 name. They keep their columns `id` and `timestamp`."""

from typing import Any

import pandas as pd

from tsloom.api.predicting.predict import TrainedModel


class _Pyfunc:
    def __init__(self, folder: str) -> None:
        self.model = TrainedModel(folder)

    def predict(self, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        return self.model.predict(model_input, **(params or {}))


def _load_pyfunc(path: str) -> _Pyfunc:
    return _Pyfunc(path)
