"""A network as a predictor."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from tsloom.data.loading.loader import Arrays, Loader, Predictor
from tsloom.models.batch import Batch
from tsloom.models.cpu import tune_process
from tsloom.models.device import local_device
from tsloom.models.model import Model, Output
from tsloom.tasks.blend import blended
from tsloom.tasks.calibration import with_calibration
from tsloom.tasks.quantiles import with_scaled_band


def predictor(
    network: Callable[[Batch], Output], loader: Loader, dataset: str | None, levels: Tensor
) -> Predictor:
    """`dataset` names the training dataset whose own parameters apply to `loader`.

    `levels` is the model's tensor of quantile levels, on its device.
    """
    tune_process()

    def predict(arrays: Arrays) -> Arrays:
        with torch.no_grad():
            output = network(Batch.of(arrays, loader, dataset, levels.device))
        results = {name: tensor.float().cpu().numpy() for name, tensor in output.items()}
        if "quantiles" in results:
            results["levels"] = levels.cpu().numpy()
        if loader.info.blend:
            results = blended(results, arrays, loader)
        if loader.info.conformal_scale and "quantiles" in results:
            results["quantiles"] = with_scaled_band(results, loader.info.conformal_scale)
        return with_calibration(results, loader.info.calibration)

    return predict


def local_predictor(
    model: Model, loader: Loader, dataset: str | None, positions: np.ndarray | None = None
) -> Predictor:
    """Runs on the best device of whichever process calls it. `positions` are as in `Batch.at`."""

    def predict(arrays: Arrays) -> Arrays:
        if model.levels.device != local_device():
            model.to(local_device())
        return predictor(lambda batch: model(batch.at(positions)), loader, dataset, model.levels)(arrays)

    return predict
