"""Scripts that measure speed, memory and single mechanisms. Run each as `python -m benchmarks.NAME`."""
