"""`python -m evaluation`."""

from .command import main
from .harness.reporting import run

run(main)
