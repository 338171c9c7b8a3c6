"""Forms of function that may fit an output. Each is a `fitting.Family`."""
