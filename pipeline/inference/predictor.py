"""A network as a predictor."""

from collections.abc import Callable

import torch
from torch import Tensor

from pipeline.data.loading.feed import Arrays, Feed
from pipeline.evaluation.intervals import stretched
from pipeline.models.baselines import Predictor
from pipeline.models.batch import Batch
from pipeline.models.model import Model, Output


def local_device() -> torch.device:
    return (
        torch.device("cuda", torch.cuda.current_device())
        if torch.cuda.is_available()
        else torch.device("cpu")
    )


def predictor(
    network: Callable[[Batch], Output], feed: Feed, dataset: str | None, levels: Tensor
) -> Predictor:
    """`dataset` names the training dataset whose own parameters apply to `feed`.

    `levels` is the model's tensor of quantile levels, on its device.
    """

    def predict(arrays: Arrays) -> Arrays:
        with torch.no_grad():
            output = network(Batch.of(arrays, feed, dataset, levels.device))
        results = {name: tensor.float().cpu().numpy() for name, tensor in output.items()}
        if "quantiles" in results:
            results["levels"] = levels.cpu().numpy()
            if feed.card.stretch:
                results["quantiles"] = stretched(results, feed.card.stretch)
        return results

    return predict


def roaming_predictor(model: Model, feed: Feed, dataset: str | None) -> Predictor:
    """Runs on the best device of whichever process calls it."""

    def predict(arrays: Arrays) -> Arrays:
        if model.levels.device != local_device():
            model.to(local_device())
        return predictor(model, feed, dataset, model.levels)(arrays)

    return predict
