"""Finite-element objectives, solved with scikit-fem."""
