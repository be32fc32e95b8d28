"""`topowarp batch`: many recordings, each tracked as `track` would."""
