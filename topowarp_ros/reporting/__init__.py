"""What the user is told of the tracked objects: their contacts, events and descriptions."""
