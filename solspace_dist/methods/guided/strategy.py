"""The parts of the guided method. Their fields are its main tuning numbers, and a benchmark may pass in others."""

from dataclasses import dataclass, field

from ...models.failure_model import FailureModel
from .acquisition import Acquisition
from .budget import Budgeting
from .caution import Caution
from .coarse import CoarseLearning
from .ladder_plan import LadderPlanner
from .late import RuleFitting
from .optimise.optimiser import Optimiser
from .schedule import Schedule
from .trust_region import TrustRegion


@dataclass(frozen=True)
class Strategy:
    """
    rounds: that would fill the learning.
    smallest_round: in designs.
    survey: the share of the learning before there is a space: if its designs are good, and if none is.
    review: the share of the learning at which better models review the space's place, and its automatic pairs.
    head_start: the share of the learning that reused designs are worth, if they are as many as it may take.
    boldest: the bad share aimed for as learning begins. Mistakes are what models learn from. It falls geometrically.
    sharpness: the factor on the log-odds while the method learns.
    interior: the power with which the models' errors shrink toward the centre of the space that was sampled last.
    sure: the share of the predicted bad designs that may be due to model error, for learning to end early.
    failure_costs: in log volume per variable: of a try that fails if another can follow, and if not.
    search_rounds: after which the search for a first good design gives up the models for CMA-ES, which needs none.
    """

    model: FailureModel = field(default_factory=FailureModel)
    trust_region: TrustRegion = field(default_factory=TrustRegion)
    acquisition: Acquisition = field(default_factory=Acquisition)
    optimiser: Optimiser = field(default_factory=Optimiser)
    late: RuleFitting = field(default_factory=RuleFitting)
    planner: LadderPlanner = field(default_factory=LadderPlanner)
    schedule: Schedule = field(default_factory=Schedule)
    budgeting: Budgeting = field(default_factory=Budgeting)
    coarse: CoarseLearning = field(default_factory=CoarseLearning)
    caution: Caution = field(default_factory=Caution)
    rounds: int = 15
    smallest_round: int = 8
    survey: tuple[float, float] = (0.2, 0.5)
    review: float = 0.6
    head_start: float = 0.55
    boldest: float = 0.09
    sharpness: float = 2.2
    interior: float = 1.5
    sure: float = 0.1
    failure_costs: tuple[float, float] = (0.4, 1.1)
    search_rounds: int = 25
