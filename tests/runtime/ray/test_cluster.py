import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="Ray ships jemalloc only for Linux")
def test_embedded_workers_allocate_with_jemalloc(ray_session):
    (libraries,) = ray_session.map(lambda path: Path(path).read_text(), ["/proc/self/maps"])
    assert "libjemalloc" in libraries
