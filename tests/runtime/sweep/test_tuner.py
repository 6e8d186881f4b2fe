from tsloom.common.storage import Location
from tsloom.config.sweep import Sweep
from tsloom.runtime.sweep.trials import Ledger
from tsloom.runtime.sweep.tuner import _scheduler


def test_asha_gets_its_grace_and_reduction(tmp_path):
    sweep = Sweep.parse({"space": {"seed": [0]}, "asha": {"grace": 0.1, "reduction": 3}})
    rungs = _scheduler(sweep, Ledger(Location.of(tmp_path))).debug_string()
    assert all(f"Iter {share}" in rungs for share in ("0.100", "0.300", "0.900"))
