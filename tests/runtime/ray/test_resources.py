import pytest

from tsloom import UserError
from tsloom.config.job import Cluster
from tsloom.runtime.ray.resources import Capacity, Nodes, Share, readers_for, runs_at_once, worker_share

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


def test_an_autoscaler_that_tells_no_limit_refuses_nothing():
    unknown = Capacity((Nodes(0, 0),), open_ended=True)
    assert worker_share(Cluster(workers=256, device="gpu"), unknown) == Share(1, gpu=True)
    assert worker_share(Cluster(workers=4), unknown) == Share(1, gpu=False)
    assert runs_at_once(Cluster(workers=2, device="gpu"), unknown, 20) == 20


def test_trials_run_at_once_on_nodes_that_are_yet_to_start():
    assert runs_at_once(Cluster(workers=2), SCALING, 20) == 4


@pytest.mark.parametrize(
    ("keys", "gpu", "node", "readers"),
    [
        ({}, False, Nodes(64, 0), 1),
        ({}, True, Nodes(6, 1), 5),
        ({}, True, Nodes(96, 8), 8),
        ({}, True, Nodes(4, 4), 1),
        ({"readers": 12}, True, Nodes(6, 1), 12),
    ],
)
def test_a_gpu_is_fed_by_its_part_of_the_nodes_cpus(keys, gpu, node, readers):
    assert readers_for(Cluster(**keys), Share(1, gpu), node) == readers
