"""`python -m triprobe`."""

import sys

from triprobe.cli import main

sys.exit(main())
