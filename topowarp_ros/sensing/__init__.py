"""A frame as evidence."""
