"""`tsloom export`."""

import importlib.util
import json
import os

from pydantic import NonNegativeInt, PositiveInt

from tsloom.common.errors import UserError
from tsloom.common.storage import Location
from tsloom.config.dataset import DatasetOptions
from tsloom.config.strict import Strict
from tsloom.data.datasets.seasonality import Seasonality


class _Sizes(Strict):
    series: PositiveInt
    covariates: NonNegativeInt


def export(
    model: "str | os.PathLike[str]",
    output: "str | os.PathLike[str]" = "model.onnx",
    *,
    frequency: str | None = None,
    horizon: int | None = None,
    context: int | None = None,
    series: int = 1,
    covariates: int = 0,
    country: str | None = None,
) -> str:
    """Write a model's forecast as an ONNX file, which runs without torch or tsloom.

    Args:
        model: `base`, or a model that was pretrained from it or like it.
        output: The file to write.
        frequency: The step of the series that it will forecast, such as `D`. None is for data without times.
        horizon: The steps to forecast. By default, those that are usual at the frequency.
        context: The steps of the past that it takes. By default, all that the model reads.
        series: How many series it forecasts in one call.
        covariates: How many covariates with a known future each series has.
        country: Whose public holidays the series keep, such as `DE`.

    Returns:
        The path of the file.
    """
    given = {"frequency": frequency, "horizon": horizon, "context": context, "country": country}
    options = DatasetOptions.parse({"path": "data"} | given)
    sizes = _Sizes.parse({"series": series, "covariates": covariates})
    if not importlib.util.find_spec("onnxscript"):
        raise UserError("Exporting needs ONNX. Run `pip install 'tsloom[onnx]'`.")
    import torch

    from tsloom.api.predicting.predict import TrainedModel, load
    from tsloom.models.units.lookback.network import LookBackUniTS
    from tsloom.models.units.lookback.portable import Portable, onnx_graph

    loaded = load(model)
    if not isinstance(loaded, TrainedModel) or not isinstance(loaded.network, LookBackUniTS):
        raise UserError(
            f"{loaded.name} cannot be exported. Only UniTS of the look-back variant can, as base is."
        )
    if any(info.objective != "masked" for info in loaded.spec.infos):
        raise UserError(
            f"{loaded.name} was adapted to a dataset, and the file would lack its calibration and its linear "
            "fit. Serve it with MLflow."
        )
    seasonality = Seasonality.of(options.frequency)
    ahead, past = horizon or seasonality.horizon, context or loaded.spec.config.history_at(options.frequency)
    assert past
    example = {
        "past": torch.zeros(sizes.series, past, dtype=torch.float64),
        "days": torch.zeros(sizes.series, past + ahead, dtype=torch.int64),
    }
    if sizes.covariates:
        example["covariates"] = torch.zeros(sizes.series, past + ahead, sizes.covariates, dtype=torch.float64)
    graph = onnx_graph(Portable(loaded.network, ahead, seasonality, options.country), example)
    graph.metadata_props.add(key="levels", value=json.dumps(loaded.levels))
    Location.of(output).write(graph.SerializeToString())
    return str(output)
