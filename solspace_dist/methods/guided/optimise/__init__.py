"""The best space for a given surrogate. Nothing here is simulated. `optimiser.Optimiser` is the way in."""
