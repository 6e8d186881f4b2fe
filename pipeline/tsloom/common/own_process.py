"""Settings for a process that tsloom has to itself. Importing this module applies them.

The command imports it first, and so does each worker of an embedded Ray. A user's own process never does.
"""

import atexit
import gc
import os

# At Python's own threshold, much of the time of importing torch and pandas goes to collecting garbage.
gc.set_threshold(50_000)
# Nor is it worth collecting when the process ends.
atexit.register(gc.freeze)
# A thread that spins for long, waiting for one whose core is taken, makes training several times slower.
os.environ.setdefault("GOMP_SPINCOUNT", "5000")
