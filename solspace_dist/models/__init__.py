"""Fitted models of the outputs, and their contest. They know nothing of spaces, budgets or runs."""
