"""What the two promises do differently within the guided method's one loop."""
