"""The one loop: ask the method, evaluate, journal, tell the method."""
