"""Turning bytes into text. Workers import this, so it needs little."""

import re
from typing import NamedTuple

from charset_normalizer import from_bytes

WINDOWS = "cp1252"  # Editors and spreadsheets save text so.
ANY_BYTES = "latin_1"  # It takes all bytes and gives them back, so that a deck in any code page stays as it is.

_LONE_NUL = re.compile(r"\0(?<!\0\0)(?!\0)")  # UTF-16 with no byte-order mark has one after each Latin letter.


class Decoded(NamedTuple):
    text: str
    encoding: str  # It is empty if none fits.


def decode(data: bytes, code_page: str) -> Decoded:
    """Decodes as a byte-order mark says, or as UTF-8 if it is that, or else in the code page.

    The library is given no sample to judge, since its statistics take some short UTF-8 for something else.
    """
    encodings = ["utf_8", "utf_16", "utf_32", code_page]
    match = from_bytes(data, steps=1, chunk_size=0, cp_isolation=encodings, preemptive_behaviour=False).best()
    if match is None:
        return Decoded("", "")
    text = str(match)
    return Decoded(_LONE_NUL.sub("", text) if "\0" in text else text, match.encoding)
