def simulate(x):
    return float(sum((x - 0.5) ** 2))
