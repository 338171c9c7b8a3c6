import os


def simulate(x):
    return 100 + float(os.environ.get("SLOPE", 900)) * x[0]
