"""Windows that hold all the past that a model reads when it forecasts."""

from dataclasses import replace

from tsloom.config.info import FittedInfo
from tsloom.data.datasets.dataset import Dataset
from tsloom.data.datasets.fewshot import keeps_period
from tsloom.data.loading.loader import Loader


def with_whole_context(dataset: Dataset, most: int) -> Dataset:
    """The same origins with up to `most` steps before each, unless the entry names a `context`."""
    if "context" in dataset.info.options or not dataset.info.horizon:
        return dataset
    longest = max(int(loader.windows.store.index.lengths.max()) for loader in (dataset.train, dataset.test))
    return with_context(dataset, dataset.info.but(context=min(most, longest), whole_context=True))


def with_context(dataset: Dataset, info: FittedInfo) -> Dataset:
    """The same origins, with the context of `info` before each. What a series lacks of it is padding."""

    def resized(loader: Loader, *, trains: bool = False) -> Loader:
        windows = replace(loader.windows, span=info.context + info.horizon)
        if trains and keeps_period(loader.options):
            windows = replace(windows, visible=loader.rows)
        return replace(loader, info=info, windows=windows)

    train, whole = (resized(loader, trains=True) for loader in (dataset.train, dataset.whole))
    return Dataset(info, train, resized(dataset.validation), resized(dataset.test), whole)
