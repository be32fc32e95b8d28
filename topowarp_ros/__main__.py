"""`python -m topowarp_ros` is the `topowarp` command."""

import sys

from .cli import main

sys.exit(main())
