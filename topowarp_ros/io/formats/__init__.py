"""One file or message format each, to arrays and back."""
