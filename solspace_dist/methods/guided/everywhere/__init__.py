"""The rounds and the evidence of the promise "everywhere"."""
