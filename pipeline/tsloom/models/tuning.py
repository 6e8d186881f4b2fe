"""Which parameters of a model a run trains."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """All three hold beginnings of dotted names. The longest one that fits a parameter decides."""

    train: tuple[str, ...] = ("",)
    freeze: tuple[str, ...] = ()
    # Each linear layer under these gets a LoRA adapter.
    lora: tuple[str, ...] = ()

    def trains(self, name: str) -> bool:
        def fit(prefixes: tuple[str, ...]) -> int:
            return max((len(prefix) for prefix in prefixes if name.startswith(prefix)), default=-1)

        return fit(self.train) > fit(self.freeze)
