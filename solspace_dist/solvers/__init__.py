"""One design in, one outcome out: Python and command objectives, and the reading of their outputs."""
