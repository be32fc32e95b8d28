"""The benchmark: recordings, scenes and scores, and the scripts that fit the tracker's models.

It is not part of the installed package. Run `python -m evaluation` in a clone; docs/benchmark.md explains it.
"""
