"""The guided method. docs/methods.md explains it."""
