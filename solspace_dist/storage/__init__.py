"""Run folders and design tables on disk."""
