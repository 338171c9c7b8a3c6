import re
import tomllib

from solspace_dist.solvers.reading import Wanted, find, outcome_of
from solspace_dist.study.read import Read
from solspace_dist.study.requirements import Requirement

OFFER = re.compile(r"(read = \{ .*? \}) gives ([-+\w.]*\w)")
STOPS = "misshapen"


def parse_text(text, names, reads=None, unit=""):
    wanted = {name: Wanted((reads or {}).get(name, Read()), unit) for name in names}
    return outcome_of(find(text, wanted, "stdout"), dict.fromkeys(names, "stdout"))


def read_stress(text, read, unit=""):
    return parse_text(text, ["stress"], {"stress": read}, unit)


def pasted(offer):
    return Requirement.parse(tomllib.loads(offer), "the offer").read
