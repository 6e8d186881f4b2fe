"""How often each dataset of a corpus is drawn."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from tsloom.config.job import Mixing
from tsloom.data.loading.loader import Loader
from tsloom.data.loading.sampler import mixture


def shares(own: Sequence[Loader], mixing: Mixing, replayed: Sequence[Loader], replay: float) -> np.ndarray:
    """The probabilities of a job's `own` datasets, then of the `replayed` ones, which sum to `replay`."""
    domains, found = [loader.options.domain_name for loader in own], mixture(own, mixing)
    if mixing.by == "domain" or mixing.domains:
        sizes = Counter(domains) if mixing.by == "domain" else {}
        found = found * [mixing.domains.get(domain, 1.0) / sizes.get(domain, 1) for domain in domains]
        found /= found.sum()
    return np.r_[(1 - replay) * found, replay * mixture(replayed, Mixing())] if replayed else found
