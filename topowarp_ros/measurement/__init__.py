"""The likelihood of a point in a frame, and the data terms."""
