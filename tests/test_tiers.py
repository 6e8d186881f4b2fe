"""What keeps `make test-quick` quick."""

import subprocess
import sys

from tests.support import own_cluster_environment

START_RAY = """
from tsloom.config.job import Cluster
from tsloom.runtime.ray.cluster import Session

with Session(Cluster()) as session:
    session.connect()
"""


def test_a_test_that_is_not_marked_slow_cannot_start_ray():
    ended = subprocess.run(
        [sys.executable, "-c", START_RAY], env=own_cluster_environment(), capture_output=True, text=True
    )
    assert ended.returncode and "needs-pytest.mark.slow" in ended.stderr
