"""The promise that a task's settings ask for."""

from ...task import Task
from ..strategy import Strategy
from .everywhere import Everywhere
from .on_average import OnAverage
from .promise import Promise


def promise_for(task: Task, strategy: Strategy, budget: int) -> Promise:
    if task.settings.promise == "everywhere":
        return Everywhere(task, strategy, budget)
    return OnAverage(task, strategy)
