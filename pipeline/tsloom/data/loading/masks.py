"""Which values a model is not shown. Each window's mask follows from its key alone."""

import numpy as np

from tsloom.config.job import Masking
from tsloom.data.hashing import uniform

_CROP, _SCHEME, _RATIO, _PATCH, _GAP, _PHASE, _COUNT, _HISTORY, _STYLE = range(9)


def crop_length(span: int, patch: int, masking: Masking, key: np.ndarray) -> int:
    """A random share of `span`, in whole patches: few shapes arise, and two patches always remain."""
    low, high = masking.crop
    steps = span * (low + (high - low) * uniform(key, _CROP).item())
    return min(span, patch * max(2, round(steps / patch)))


def history_length(context: int, patch: int, masking: Masking, key: np.ndarray) -> int:
    """A share of `context` in whole patches, drawn evenly in the logarithm from four sizes an octave."""
    low, high = np.log2(np.maximum(np.multiply(masking.crop, context / patch), 1))
    octaves = round(4 * (low + (high - low) * uniform(key, _CROP).item())) / 4
    return min(context, patch * round(2**octaves))


def early_mask(context: int, keys: np.ndarray) -> np.ndarray:
    """`[batch, step]`: some first steps, so that every length of history occurs, down to one step."""
    short, share = uniform(keys, _HISTORY, np.arange(2)[:, None])
    kept = np.where(short < 0.04, context**share, context - share * min(context - 1, 4 + context / 6))
    return np.arange(context) < context - kept.round()[:, None]


def mixed_gap_mask(span: int, variables: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """`[batch, step, variable]`: gaps of one step to a sixth of the window, some across all variables."""
    keys = keys[:, None, None]
    length, share, shared = (uniform(keys, _STYLE, draw) for draw in range(3))
    gap = np.maximum((span / 6) ** (1.3 * length - 0.3), 1).astype(np.int64)
    variables = variables * (shared > 0.25)
    blocks = (np.arange(span)[:, None] + (uniform(keys, _PHASE, variables) * gap).astype(np.int64)) // gap
    return uniform(keys, _GAP, blocks, variables) < 0.08 + 0.3 * share


def pretraining_mask(
    length: np.ndarray, span: int, patch: int, masking: Masking, keys: np.ndarray, scheme_keys: np.ndarray
) -> np.ndarray:
    """`[batch, step]`: whole patches hidden at random or at the right. One patch always stays visible."""
    right = uniform(scheme_keys, _SCHEME) < masking.right_share
    low, high = np.where(right[:, None], masking.right, masking.random).T
    patches = -(-length // patch)
    count = np.round(patches * (low + (high - low) * uniform(keys, _RATIO)))
    count = np.minimum(np.maximum(count, 1), patches - 1)
    # Patches are numbered back from the last, so padding does not change them.
    back = np.arange(-(-span // patch))
    priority = np.where(right[:, None], back, uniform(keys[:, None], _PATCH, back))
    priority = np.where(back < patches[:, None], priority, np.inf)
    hidden = priority.argsort(axis=1, kind="stable").argsort(axis=1) < count[:, None]
    return hidden[:, np.arange(span - 1, -1, -1) // patch]


def gap_count(span: int, share: float, gap: int) -> float:
    """The mean number of gaps in a window: at least one, and no more than fit with a step around each."""
    return max(1, min(span * share / gap, (span - 1) // (gap + 1)))


def gap_mask(span: int, variables: np.ndarray, share: float, gap: int, keys: np.ndarray) -> np.ndarray:
    """`[batch, step, variable]`: on average `share` of the values, in gaps of exactly `gap` steps."""
    steps, keys = np.arange(span)[:, None], keys[:, None, None]
    if gap == 1:
        return uniform(keys, _GAP, steps, variables) < share
    # Rounded at random, since rounding every window the same way would miss the share.
    whole, fraction = divmod(gap_count(span, share, gap), 1)
    count = int(whole) + (uniform(keys, _COUNT) < fraction)
    # One gap falls at a random place in each stretch, after its first step so that gaps never merge.
    which = ((steps + 1) * count - 1) // span
    first, end = which * span // count, (which + 1) * span // count
    room = np.maximum(end - first - gap - 1, 1)
    start = first + 1 + (uniform(keys, _PHASE, which, variables) * room).astype(np.int64)
    return (steps >= start) & (steps < start + gap)
