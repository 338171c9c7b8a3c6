"""The experiments of the paper behind the polytope method (doi:10.1007/s00158-021-02979-z)."""
