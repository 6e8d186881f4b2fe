"""tsloom's source. `import pipeline` gives the `tsloom` package itself; tsloom/_imports.py says how."""

import sys
from typing import TYPE_CHECKING

import tsloom

if TYPE_CHECKING:
    from tsloom import *  # noqa: F403
    from tsloom import __version__ as __version__

sys.modules[__name__] = tsloom
