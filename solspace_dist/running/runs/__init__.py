"""One seed's run, from claiming its folder to its answer."""
