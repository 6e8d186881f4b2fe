"""`pipeline` is tsloom's released name. A user's own `pipeline` is earlier on the path, and wins."""

import sys

import tsloom

if __name__ == "__main__":
    from tsloom.cli.main import main

    main()
else:
    sys.modules[__name__] = tsloom
