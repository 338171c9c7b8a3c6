"""What earlier formats stored, as the newest format has it. No other code knows those formats.

Data is upgraded as it is read, and the files stay as they are. Only the newest format is written.
"""

from .journal import upgraded_evaluation
from .manifest import parts_of_the_objective, upgraded_manifest
from .result import upgraded_result
from .rounds import upgraded_round

__all__ = ["parts_of_the_objective", "upgraded_evaluation", "upgraded_manifest", "upgraded_result", "upgraded_round"]
