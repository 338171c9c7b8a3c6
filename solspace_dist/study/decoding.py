"""Turning bytes into text. Workers import this, so it needs little."""

import re
from typing import NamedTuple

from charset_normalizer import from_bytes

WINDOWS = "cp1252"  # as editors and spreadsheets save text
ANY_BYTES = "latin_1"  # takes all bytes and gives them back, so that a deck in any code page stays as it is

_LONE_NUL = re.compile(r"\0(?<!\0\0)(?!\0)")  # every other byte of Latin text in UTF-16 that has no byte-order mark


class Decoded(NamedTuple):
    text: str
    encoding: str  # empty if none fits


def decode(data: bytes, code_page: str) -> Decoded:
    """As its byte-order mark says, or as UTF-8 if it is that, or else in the code page.

    The library is given no sample to judge, since its statistics take some short UTF-8 for something else.
    """
    encodings = ["utf_8", "utf_16", "utf_32", code_page]
    match = from_bytes(data, steps=1, chunk_size=0, cp_isolation=encodings, preemptive_behaviour=False).best()
    if match is None:
        return Decoded("", "")
    text = str(match)
    return Decoded(_LONE_NUL.sub("", text) if "\0" in text else text, match.encoding)
