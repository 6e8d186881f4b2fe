import gzip
import json
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from tests.io.reading import read
from tsloom import UserError

CAPPED = """
import json, resource, sys
from tsloom import UserError, inspect
import psutil
limit = psutil.Process().memory_info().data + (700 << 20)
resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))
for path in sys.argv[1:]:
    try:
        inspect(path)
    except UserError as error:
        print(json.dumps(str(error)))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on a process's memory")
def test_each_limit_is_refused_under_a_memory_cap(tmp_path):
    def gzipped(start, repeated, megabytes):
        return gzip.compress(start) + gzip.compress(repeated * ((1 << 20) // len(repeated))) * megabytes

    header = b"{'descr': '<f8', 'fortran_order': True, 'shape': (99999999999, 9)}\n"
    files = {
        "columns.csv": (b"a," * 5_000_000 + b"\n1\n", "the limit is 50,000"),
        "line.csv.gz": (gzipped(b"a\n1\n", b"7", 4000), "line 3 is longer than the limit"),
        "cell.csv": (b"a,b\n1," + b"x" * 200_000 + b"\n2,y\n", "a cell longer than the limit"),
        "bomb.csv.gz": (gzipped(b"y\n", b"1.0000000000\n", 4000), "unpacks to more than"),
        "bomb.parquet.gz": (gzipped(b"PAR1", b"\0", 4000), "unpacks to more than"),
        "wild.csv": (
            b"t,y\n2024-01-01 00:00:00,1\n2024-01-01 00:00:01,5\n9999-01-01 00:00:00,3\n",
            "gaps would add",
        ),
        "shape.npy": (b"\x93NUMPY\x01\x00" + bytes([len(header), 0]) + header, "ends before its array"),
        "nested.jsonl": (b'{"a":' * 200_000, "not valid JSON"),
    }
    for name, (content, _) in files.items():
        (tmp_path / name).write_bytes(content)
    ended = subprocess.run(
        [sys.executable, "-c", CAPPED, *(tmp_path / name for name in files)], capture_output=True
    )
    assert ended.returncode == 0, ended.stderr.decode()
    for line, (_, message) in zip(ended.stdout.splitlines(), files.values(), strict=True):
        assert message in json.loads(line)


@pytest.mark.parametrize("name", ["a.zip", "a.xlsx"])
def test_an_archive_that_declares_too_much_is_not_unpacked(tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        archive.writestr("a.csv", "y\n1\n")
        archive.getinfo("a.csv").file_size = 1 << 30
    with pytest.raises(UserError, match="unpacks to more than"):
        read(tmp_path / name)


class Trap:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return open, (self.path, "w")


@pytest.mark.parametrize("name", ["objects.npy", "objects.npz", "pickle.npy"])
def test_nothing_is_unpickled(tmp_path, name):
    trap = np.array([Trap(tmp_path / "sprung")])
    np.save(tmp_path / "objects.npy", trap)
    np.savez(tmp_path / "objects.npz", trap)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(trap))
    with pytest.raises(UserError, match=r"unpickled|not a NumPy array"):
        read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()
