"""The deformation graph and its solver (Algorithm 1)."""
