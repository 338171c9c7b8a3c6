import os

calls = 0


def simulate(x):
    global calls
    calls += 1
    if calls == int(os.environ.get("STOP_AT", 0)):
        raise KeyboardInterrupt
    return abs(x[0] * (1 - 0.1 * x[1]) - x[2])
