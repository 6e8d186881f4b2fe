"""A network as a predictor."""

from collections.abc import Callable

import torch

from pipeline.data.feed import Arrays, Feed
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
    network: Callable[[Batch], Output], feed: Feed, dataset: str | None, device: torch.device
) -> Predictor:
    """`dataset` names the training dataset whose own parameters apply to `feed`."""

    def predict(arrays: Arrays) -> Arrays:
        with torch.no_grad():
            output = network(Batch.of(arrays, feed, dataset, device))
        return {name: tensor.float().cpu().numpy() for name, tensor in output.items()}

    return predict


def roaming_predictor(model: Model, feed: Feed, dataset: str | None) -> Predictor:
    """Runs on the best device of whichever process calls it."""

    def predict(arrays: Arrays) -> Arrays:
        device = local_device()
        return predictor(model if model.levels.device == device else model.to(device), feed, dataset, device)(
            arrays
        )

    return predict
