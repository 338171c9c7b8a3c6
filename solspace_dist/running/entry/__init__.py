"""The ways into a run."""
