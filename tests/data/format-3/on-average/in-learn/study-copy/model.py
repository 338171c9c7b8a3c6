import os

calls = 0


def simulate(x):
    global calls
    calls += 1
    if calls == int(os.environ.get("STOP_AT", 0)):
        raise KeyboardInterrupt
    return float(sum((x - 0.5) ** 2))
