"""What the user asks: variables, requirements, settings, the objective's description, and study files."""
