"""Spaces that are judged by their worst designs on the surrogate: an optimiser, and an acquisition rule."""
