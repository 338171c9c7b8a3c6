"""Taking runs from start to end: the one loop, and the ways into it."""
