"""What the words around a number say about it."""

import re
from collections.abc import Sequence


def _any_of(words: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{words.replace(' ', '|')})s?(?![^\W\d_])", re.IGNORECASE)


# A value so labelled is no result.
GIVEN = _any_of(
    "limit allowable allowed permissible permitted admissible target threshold goal requirement spec "
    "input echo guess default fallback"
)
# A value so labelled is a result only if no other stands for it.
SECONDARY = _any_of("yield ultimate required initial reference expected previous old estimated? param parameter bound")
FINAL = _any_of("final converged result output computed calculated solution summary")
PROGRESS = _any_of("iter iteration it step time t cycle inc increment epoch pass loop sweep level history progress")
ENUMERATING = _any_of("case loadcase lc mode node element elem point set part layer ply station probe sensor zone")
ASIDE = _any_of("warning warn note notice info debug trace")
PAGE = re.compile(r"\b(?:page|PAGE|Page)\b\W{0,9}\d")

_TROUBLE = re.compile(
    r"""(?<![\w/.-])(?<!\bno\ )(?<!(?<![=:.-])(?<![=:]\ )\b0\ )(?<!\bwithout\ )(?:
      (?:fail|fails|failed|fatal|aborted|aborting|diverged|diverges|diverging|invalid|unconverged|crashed|traceback
        |failure(?!\ (?!in\b|to\b|of\b|at\b)\w)|unreliable|unavailable|timed\ out
        |singular\ matri\w+|non-?converge\w+)
      (?![\w-]|[\w\ "']{0,20}[=:]\ *+(?:0(?:\.0++)?+(?![.\d])|false|no\b|none|null))
      |(?:not|no|never)\ (?:yet\ )?converge\w*+|\w++n't\ converge
      |not\ (?:computed|calculated|available|valid|solved)|\((?:error|not\ found)\)|error:\ *+(?!false|none|null)[a-z]
      |cannot|can't|could\ not|couldn't|unable\ to
      |(?:converged|success|successful|ok|valid)["']?\ *+[=:]\ *+(?:false|no|f|0(?:\.0)?)(?![\w.])
      |(?:status|state|result)["']?\ *+[=:]\ *+["']?error|(?:runtime|syntax|internal|parse)\ error
    )
    |(?:^\W*+(?:[\w./-]++:\ )?\w{0,30}(?:error|exception)|(?-i:\bERROR))\b
      (?!["']?\ *+[=:]\ *+(?:[-+.\d]|false|none|null|""|$)|\ (?:estimate|norm|bound)
        |[\w\ ]{0,20}=\ *+[-+.\d]|\ ++[-+]?\d*+\.\d)
    """,
    re.IGNORECASE | re.VERBOSE,
)
_HINTS = re.compile(
    "fail|fatal|abort|verg|valid|crash|trace|singular|not|n't|unable|success|ok|error|exception|timed|unrel|unav"
)
_ASIDE_LINE = re.compile(rf"[ *\[#]*+(?:{ASIDE.pattern})|[^\d\n]{{0,20}}?\bwarning\b", re.IGNORECASE)
_LONGEST_LINE = 2000


def has_words(line: str) -> bool:
    return any(map(str.isalpha, line[:200]))


def is_aside(line: str) -> bool:
    """Whether it is a message, such as `*** USER WARNING 12`."""
    return bool(_ASIDE_LINE.match(line))


def phrase_in(line: str) -> str:
    """The first words of a line, which unlike its numbers are the same for every design."""
    match = re.search(r"(?<!\w)[^\W\d]++(?: ++[^\W\d]++\b(?! *+[-+]?\d)){0,20}(?<=[\w ]{3})\b", line[:200])
    return match[0] if match else ""


def mention_of(name: str) -> re.Pattern[str]:
    """The name as a word of its own, or as part of one like `mass_kg`."""
    return re.compile(rf"(?<![^\W_]){re.escape(name.strip())}(?![^\W_])", re.IGNORECASE)


def reports_failure(line: str, names: Sequence[str] = ()) -> bool:
    """`names` are outputs, which may well be called `error`."""
    line = line if len(line) <= _LONGEST_LINE else f"{line[: _LONGEST_LINE // 2]} {line[-_LONGEST_LINE // 2 :]}"
    if not _HINTS.search(line.lower()):
        return False
    for name in names:
        line = mention_of(name).sub("§", line)
    return bool(_TROUBLE.search(line))


def gist(text: str) -> str:
    """The words of a line without what changes from one design to the next."""
    text = re.sub(
        r"\S*[/\\]\S*|(?<==) ?\w+|[-+]?\d[\w.+-]*|\b(?:mon|tue|wed|thu|fri|sat|sun) \w{3}\b", " ", text[:300].lower()
    )
    return " ".join(word.removesuffix("s") or word for word in re.findall(r"[^\W\d_]+", ASIDE.sub(" ", text)))
