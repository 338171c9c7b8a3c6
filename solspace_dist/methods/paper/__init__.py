"""The paper's three methods: one loop over three shapes."""
