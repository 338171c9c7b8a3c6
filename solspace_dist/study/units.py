"""Telling a unit from other words. Units are never converted."""

import re

_BASE = (
    r"(?:[TGMkhcdmuµμnp]?(?:Pa|Hz|Ohm|ohm|Ω|bar|rad|Nm|Wh|eV|mol|[NmgsVAWJFHKLl])"
    r"|[kM]?psi|ksi|lbs?f?|kips?|in|inch|ft|mil|t|h|min|sec|deg|°[CF]?|deg[CF]|rpm|dB|%)(?:\^?-?[1-4]|[²³])?"
)
UNIT = re.compile(rf"(?!N/A)(?:1/)?{_BASE}(?:[*/·.]{_BASE}){{0,3}}(?![\w/])")
