"""Topology-aware non-rigid tracking and registration."""
