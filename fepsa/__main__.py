"""``python -m fepsa``."""

import sys

from fepsa.cli import main

if __name__ == "__main__":
    sys.exit(main())
