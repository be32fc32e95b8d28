"""The model and its state."""
