from types import SimpleNamespace

import pytest

from tsloom.common.storage import Location
from tsloom.config.sweep import Sweep
from tsloom.runtime.sweep.trials import Ledger
from tsloom.runtime.sweep.tuner import _scheduler


@pytest.mark.parametrize(("behind_from", "stopped_at"), [(0, 0.11), (0.2, 0.31), (0.4, 0.91), (0.92, None)])
def test_asha_stops_a_trial_at_the_first_rung_after_it_falls_behind(tmp_path, behind_from, stopped_at):
    """A grace of 0.1 and a reduction of 3 put the rungs at 10%, 30% and 90% of the steps."""
    sweep = Sweep.parse({"space": {"seed": [0]}, "asha": {"grace": 0.1, "reduction": 3}})
    scheduler = _scheduler(sweep, Ledger(Location.of(tmp_path)))

    def stop_of(name, loss_at):
        trial = SimpleNamespace(trial_id=name)
        scheduler.on_trial_add(None, trial)
        for share in (0.09, 0.11, 0.29, 0.31, 0.89, 0.91, 0.95):
            result = {"share": share, "loss": loss_at(share)}
            if scheduler.on_trial_result(None, trial, result) == scheduler.STOP:
                return share
        return None

    assert stop_of("first", lambda share: 1.0) is None
    assert stop_of("second", lambda share: 2.0 if share > behind_from else 0.5) == stopped_at
