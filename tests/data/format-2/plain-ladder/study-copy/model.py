import math


def simulate(x):
    ripples = 0.02 * math.sin(300 * x[0] + 200 * x[1])
    return (x[0] - 0.5) ** 2 + (x[1] - 0.5) ** 2 + (x[2] - 3) ** 2 / 50 + ripples
