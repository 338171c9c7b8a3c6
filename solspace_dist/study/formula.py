"""The language of formulas. A formula is data: Python's parser reads it, and nothing ever executes it."""

import ast
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Floats
from ..errors import unknown

CONSTANTS = {"pi": np.pi}
ROUNDING = 1e-12  # relative; catalogue values of 0.1 and 0.2 must meet a constraint of at most 0.3

Operation = Callable[..., Any]


def _sum(left: Floats, right: Floats) -> Floats:
    """Terms that cancel but for rounding give exactly 0, so that 0.1 + 0.2 - 0.3 meets a limit of 0."""
    total = np.add(left, right)
    return np.where(np.abs(total) < ROUNDING * np.abs(left), 0.0, total)


def _truth(test: Operation) -> Operation:
    """1 or 0, and NaN if an operand is: what is undefined must not turn into a verdict."""
    return lambda *operands: np.where(reduce(np.logical_or, map(np.isnan, operands)), np.nan, test(*operands))


def _where(condition: Floats, then: Floats, otherwise: Floats) -> Floats:
    return np.where(np.isnan(condition), np.nan, np.where(condition, then, otherwise))


# As in Python, the right side counts only where the left does not decide: `x > 0 and log(x) < 1`.
def _and(left: Floats, right: Floats) -> Floats:
    return _where(left, np.abs(np.sign(right)), np.zeros(()))


def _or(left: Floats, right: Floats) -> Floats:
    return _where(left, np.ones(()), np.abs(np.sign(right)))


def _of_many(pairwise: Operation) -> Operation:
    return lambda *operands: reduce(pairwise, operands)


_OF_ONE = "abs sqrt cbrt exp log log10 log2 sin cos tan sinh cosh tanh floor ceil round sign degrees radians"
# Each with its number of arguments; None is two or more.
_FUNCTIONS: dict[str, tuple[Operation, int | None]] = {
    **{name: (getattr(np, name), 1) for name in (*_OF_ONE.split(), "asin", "acos", "atan")},
    **{name: (getattr(np, name), 2) for name in ("atan2", "hypot", "pow")},
    "ln": (np.log, 1),
    "min": (_of_many(np.minimum), None),
    "max": (_of_many(np.maximum), None),
    "where": (_where, 3),
}
_REDUCTIONS: dict[str, Operation] = {"max": np.max, "min": np.min, "mean": np.mean}  # of one array
_OPERATORS: dict[type[ast.AST], Operation] = {
    ast.Add: _sum,
    ast.Sub: lambda left, right: _sum(left, np.negative(right)),
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
    ast.Not: _truth(np.logical_not),
    ast.And: _of_many(_and),
    ast.Or: _of_many(_or),
    ast.Lt: _truth(np.less),
    ast.LtE: _truth(np.less_equal),
    ast.Gt: _truth(np.greater),
    ast.GtE: _truth(np.greater_equal),
    ast.Eq: _truth(np.equal),
    ast.NotEq: _truth(np.not_equal),
}
_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<sign>(?:and|or|not)\b|\*\*|//|[<>=!]=|[-+*/%^<>(),])
    |(?P<name>[^\W\d]\w*(?:\.\w+)*|`[^`]+`)
    |(?P<text>"[^"]*"|'[^']*')
    |(?P<stray>\S)""",
    re.VERBOSE,
)
_ADVICE = {
    "=": "compare with ==, and give the right-hand side alone",
    "&": "write `and`",
    "|": "write `or`",
    "{": "a name needs no braces here",
    "\u2212": "write a plain hyphen for minus",
}


@dataclass(frozen=True)
class Test:
    """This stands for `name == "text"`."""

    name: str
    text: str


@dataclass(frozen=True)
class Reduction:
    """The max, min or mean of all entries of one design's array."""

    name: str


# A number, a name, a test, a reduction, or an operation with its number of operands.
Step = float | str | Test | Reduction | tuple[Operation, int]


@dataclass(frozen=True)
class Formula:
    steps: tuple[Step, ...]  # in postfix order

    @property
    def numbers(self) -> list[str]:
        """The names that it calculates with."""
        return list(dict.fromkeys(step for step in self.steps if isinstance(step, str)))

    @property
    def tests(self) -> list[Test]:
        return [step for step in self.steps if isinstance(step, Test)]

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.numbers, *(test.name for test in self.tests)]))

    def __call__(self, columns: Mapping[str, Any], count: int | None) -> Floats:
        """For `count` designs at once or, for None, the arrays of one. NaN wherever the result is no finite number."""
        stack: list[Any] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, tuple):
                    stack[-step[1] :] = [step[0](*stack[-step[1] :])]
                elif isinstance(step, Reduction):
                    stack[-1] = _REDUCTIONS[step.name](stack[-1]) if count is None else stack[-1]
                elif isinstance(step, Test):
                    stack.append((columns[step.name] == step.text).astype(float))
                elif isinstance(step, str):
                    stack.append(np.asarray(columns[step] if step in columns else CONSTANTS[step], dtype=float))
                else:
                    stack.append(step)
        return np.where(np.isfinite(stack[0]), stack[0], np.full(() if count is None else count, np.nan))


@lru_cache(maxsize=limits.VARIABLES + limits.REQUIREMENTS)
def parse_formula(text: str) -> Formula:
    """Raises ValueError, with the cause."""
    if len(text) > limits.FORMULA_LENGTH:
        raise ValueError(f"it has {len(text):,} characters, and the limit is {limits.FORMULA_LENGTH:,}")
    return _Compiler(text).formula()


class _Compiler:
    def __init__(self, text: str) -> None:
        self._text = text
        self._words: list[re.Match[str]] = []
        self._steps: list[Step] = []

    def formula(self) -> Formula:
        source = " ".join(map(self._translated, _TOKEN.finditer(self._text)))
        try:
            tree = ast.parse(source, mode="eval")
        except (RecursionError, MemoryError):
            raise self._too_deep() from None
        except SyntaxError as error:
            raise (self._too_deep() if "too many nested" in error.msg else self._unreadable()) from None
        self._add(tree.body, 0)
        return Formula(tuple(self._steps))

    def _translated(self, token: re.Match[str]) -> str:
        """The parser sees none of the user's words, so `lambda` and `yield` are names like any other."""
        if token.lastgroup == "stray":
            advice = f"; {_ADVICE[token[0]]}" if token[0] in _ADVICE else ""
            raise ValueError(f"{token[0]!r} has no meaning in a formula{advice}")
        if token.lastgroup == "sign":
            return token[0].replace("^", "**")
        self._words.append(token)
        return f"w{len(self._words) - 1}"

    def _word(self, node: ast.AST, kind: str) -> str | None:
        token = self._words[int(node.id[1:])] if isinstance(node, ast.Name) else None
        if token is None or token.lastgroup != kind:
            return None
        return token[0][1:-1] if token[0][0] in "`\"'" else token[0]

    def _add(self, node: ast.AST, depth: int) -> None:
        if depth > limits.FORMULA_DEPTH:
            raise self._too_deep()
        number = self._word(node, "number")
        if number:
            self._steps.append(float(number))
        elif name := self._word(node, "name"):
            self._steps.append(name)
        elif isinstance(node, ast.Compare):
            for left, sign, right in zip([node.left, *node.comparators], node.ops, node.comparators, strict=False):
                if len(self._steps) > limits.FORMULA_LENGTH:  # chains within chains repeat their middle operands
                    raise self._too_deep()
                self._compare(left, sign, right, depth)
            self._steps.append((_OPERATORS[ast.And], len(node.ops)))
        elif isinstance(node, ast.Call) and len(node.args) == 1 and self._word(node.func, "name") in _REDUCTIONS:
            self._add(node.args[0], depth + 1)
            self._steps.append(Reduction(str(self._word(node.func, "name"))))
        else:
            operation, operands = self._operation(node)
            for operand in operands:
                self._add(operand, depth + 1)
            self._steps.append((operation, len(operands)))

    def _compare(self, left: ast.expr, sign: ast.cmpop, right: ast.expr, depth: int) -> None:
        for one, other in ((left, right), (right, left)):
            name = self._word(one, "name")
            text = self._word(other, "text")
            if name and text is not None and isinstance(sign, ast.Eq | ast.NotEq):
                self._steps += [Test(name, text), 1.0, (_OPERATORS[type(sign)], 2)]
                return
        self._add(left, depth + 2)
        self._add(right, depth + 2)
        self._steps.append((_OPERATORS[type(sign)], 2))

    def _operation(self, node: ast.AST) -> tuple[Operation, list[ast.expr]]:
        match node:
            case ast.BinOp(left, sign, right):
                return _OPERATORS[type(sign)], [left, right]
            case ast.UnaryOp(prefix, operand):
                return _OPERATORS[type(prefix)], [operand]
            case ast.BoolOp(word, operands):
                return _OPERATORS[type(word)], operands
            case ast.Call(called, operands, []) if name := self._word(called, "name"):
                if name == "mean":
                    raise ValueError("mean takes one array")
                if name not in _FUNCTIONS:
                    raise ValueError(unknown("function", name, _FUNCTIONS | _REDUCTIONS))
                function, count = _FUNCTIONS[name]
                if len(operands) != count if count else len(operands) < 2:
                    raise ValueError(f"{name} takes {count or 'two or more'} argument{'s' * (count != 1)}")
                return function, operands
            case ast.Tuple([_, *_]):
                raise ValueError("a comma stands only between a function's arguments; write decimals with a point")
            case ast.Name():
                raise ValueError('text can only be compared with a choice, as in material == "steel"')
        raise self._unreadable()

    def _unreadable(self) -> ValueError:
        if self._text.count("(") != self._text.count(")"):
            return ValueError(f"the brackets of {self._text!r:.80} do not pair up")
        return ValueError(
            f"{self._text!r:.80} is not arithmetic such as 2 * (a + b); a name with spaces or signs goes in `backticks`"
        )

    def _too_deep(self) -> ValueError:
        return ValueError("it is nested too deeply; give its parts names of their own")
