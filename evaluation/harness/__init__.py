"""What the scripts in `benchmarks/` share: clocks, tables, inputs, and other programs to compare with."""
