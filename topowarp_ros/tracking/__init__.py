"""The stages of the frame step."""
