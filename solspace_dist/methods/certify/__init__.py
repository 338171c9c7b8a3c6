"""Lower bounds on purity from fresh samples. Nothing here knows a model, and nothing here is tuned."""
