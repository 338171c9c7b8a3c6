"""The families that compete, one to a file."""
