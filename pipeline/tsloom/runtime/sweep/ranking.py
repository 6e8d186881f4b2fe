"""Ranking a sweep's trials. Validation losses are compared only within one protocol."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

import pandas as pd

from tsloom.common.errors import TsloomError
from tsloom.config.sweep import Sweep
from tsloom.runtime.sweep.trials import Trial


def cells(params: Mapping[str, Any]) -> dict[str, Any]:
    return {key: str(value) if isinstance(value, list | dict) else value for key, value in params.items()}


@dataclass(frozen=True)
class Ranking:
    trials: Sequence[Trial]
    # For each trial that has a loss: the number of its protocol, counted from 1 in the order of trials.
    protocols: dict[int, int]
    # The trials of each setting, which are repeats of one another where the sweep averages.
    settings: list[list[Trial]]
    # The loss of the model that the winner started from.
    start: float | None = None

    @classmethod
    def of(
        cls, sweep: Sweep, trials: Sequence[Trial], protocol: Callable[[dict[str, Any]], str]
    ) -> "Ranking":
        settings = defaultdict(list)
        for trial in trials:
            chosen = {key: value for key, value in trial.params.items() if key not in sweep.average}
            settings[repr(chosen) if sweep.average else trial.name].append(trial)
        numbers, protocols = dict[str, int](), dict[int, int]()
        for repeats in settings.values():
            if all(trial.loss is not None for trial in repeats):
                together = str([protocol(trial.params) for trial in repeats])
                number = numbers.setdefault(together, len(numbers) + 1)
                protocols |= {trial.number: number for trial in repeats}
        return cls(trials, protocols, list(settings.values()))

    def winner(self) -> Trial:
        """The first trial of the best setting within the first protocol."""
        ranked = [
            (
                self.protocols[repeats[0].number],
                fmean(trial.loss or 0 for trial in repeats),
                repeats[0].number,
            )
            for repeats in self.settings
            if all(trial.status == "finished" and trial.number in self.protocols for trial in repeats)
        ]
        if not ranked:
            failed = next((trial for trial in self.trials if trial.error), self.trials[0])
            whole = " with all its repeats" * (len(self.settings) < len(self.trials))
            raise TsloomError(f"No trial finished{whole}. The first failed with: {failed.error}")
        return self.trials[min(ranked)[2]]

    @property
    def divided(self) -> bool:
        return len(set(self.protocols.values())) > 1

    def table(self) -> pd.DataFrame:
        """One row per trial: by protocol, and best first within each. The starting model comes last."""

        def place(trial: Trial) -> tuple[object, ...]:
            protocol = self.protocols.get(trial.number, len(self.trials) + 1)
            return protocol, trial.status != "finished", trial.loss is None, trial.loss or 0

        rows = [
            {
                "trial": trial.name,
                "status": trial.status,
                **({"protocol": str(self.protocols.get(trial.number, ""))} if self.divided else {}),
                "validation_loss": trial.loss,
                **cells(trial.params),
                "seconds": trial.seconds,
                "error": trial.error,
            }
            for trial in sorted(self.trials, key=place)
        ]
        table = pd.DataFrame(rows)
        if self.start is None:
            return table
        start = {"trial": "start", "status": "start", "validation_loss": self.start, "error": ""}
        start |= {"protocol": "1"} if self.divided else {}
        # Whole numbers stay so beside its blanks.
        whole = table.select_dtypes(["integer", "bool"]).columns
        return pd.concat(
            [table.astype(dict.fromkeys(whole, object)), pd.DataFrame([start])], ignore_index=True
        )
