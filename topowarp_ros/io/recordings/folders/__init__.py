"""Image folders, as data sets and capture apps write them."""
