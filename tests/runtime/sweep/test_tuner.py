from pipeline.config.sweep import Sweep
from pipeline.runtime.sweep.trials import Ledger
from pipeline.runtime.sweep.tuner import _scheduler
from pipeline.storage import Location


def test_asha_gets_its_grace_and_reduction(tmp_path):
    sweep = Sweep.parse({"space": {"seed": [0]}, "asha": {"grace": 0.1, "reduction": 3}})
    rungs = _scheduler(sweep, Ledger(Location.of(tmp_path))).debug_string()
    assert all(f"Iter {share}" in rungs for share in ("0.100", "0.300", "0.900"))
