"""The learning rate, as a function of the step, and when a run ends early."""

import math

from tsloom.config.job import Train
from tsloom.training.run import State

# The last share of a run, over which the linear schedule falls to zero.
LINEAR_DECAY = 0.7


def learning_rate(train: Train, step: int) -> float:
    """The rate of the update that follows `step` finished ones."""
    warmup = round(train.warmup * train.steps if train.warmup < 1 else train.warmup)
    if step < warmup:
        return train.lr * (step + 1) / warmup
    if train.schedule == "cosine":
        return train.lr * (1 + math.cos(math.pi * (step - warmup) / (train.steps - warmup))) / 2
    if train.schedule == "linear":
        return train.lr * min(1, (1 - step / train.steps) / LINEAR_DECAY)
    if train.schedule == "step":
        return train.lr * train.decay_by ** sum(step >= share * train.steps for share in train.decay_at)
    return train.lr


def early_end(train: Train, state: State) -> str | None:
    """The key of `train` under which a run that has come this far takes no more of its steps."""
    if state.step >= train.steps:
        return None
    if train.time_limit and state.elapsed >= train.time_limit:
        return "time_limit"
    if (
        train.patience
        and sum(one["step"] > (state.best_step or 0) for one in state.validations) >= train.patience
    ):
        return "patience"
    return None
