"""The chance that a design is bad, learned from simulations. `failure_model.FailureModel` is the way in."""
