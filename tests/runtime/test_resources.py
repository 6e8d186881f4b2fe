import pytest

from pipeline import UserError
from pipeline.config.job import Cluster
from pipeline.runtime.ray.resources import Capacity, Nodes, Share, worker_share

SCALING = Capacity(up=(Nodes(0, 0),), possible=(Nodes(0, 0), Nodes(6, 1, count=8)))


@pytest.mark.parametrize(
    ("available", "workers", "share"),
    [
        (Capacity((Nodes(2, 0),)), 1, Share(2, gpu=False)),
        (Capacity((Nodes(8, 0, count=2),)), 3, Share(4, gpu=False)),
        (Capacity((Nodes(8, 0), Nodes(4, 0))), 2, Share(4, gpu=False)),
        (SCALING, 8, Share(1, gpu=True)),
    ],
)
def test_workers_get_the_most_threads_with_which_all_fit(available, workers, share):
    assert worker_share(Cluster(workers=workers), available) == share


@pytest.mark.parametrize(("keys", "message"), [({"workers": 9}, "at most 8"), ({"threads": 7}, "room for 0")])
def test_what_can_never_fit_is_refused(keys, message):
    with pytest.raises(UserError, match=message):
        worker_share(Cluster(**keys), SCALING)
