"""Why a line is not TOML, in the terms of someone who typed it."""

import re
import unicodedata

_STRING = re.compile(r""""(?:[^"\\]|\\.)*+"|'[^']*+'""")

# Each is looked for in the line without its strings and its comment. The first that is found gives the cause.
_CAUSES = (
    (r"[\u201c\u201d\u201e\u2018\u2019\u00ab\u00bb]", '{0} is a typographic quote; write a plain "'),
    (r"[\u2212\u2013\u2014]", "{0} is a typographic dash; write a plain -"),
    (r"^\s*+```", "this fence belongs to Markdown; remove it"),
    (r"[\"']", "a quotation mark is not closed"),
    (r"^\s*+(?://|[;%!])", "a comment begins with #"),
    (r"^\s*+([^=\[{]*?[^\w\s.=\[{§-][^=\[{]*?|[^=\[{]*?(?:[^\x00-\x7f§]|\w \w)[^=\[{]*?)\s*=",
     'the name {1} needs quotes, since it has more than ASCII letters, digits, _ and -: write "{1}"'),
    (r"(?<![\w.])\d+,0\d+|=\s*[-+]?\d+,\d+|(?<![\w.])0,\d+(?=\s*[,;]\s*[-+\d])",
     "{0} has a decimal comma or a thousands mark; write numbers like 0.02 and 1500"),
    (r";", "separate items with commas, not semicolons"),
    (r"^\s*+[\w§-]++\s*:|[{,]\s*[\w§-]++\s*:", "write = between a key and its value, not a colon"),
    (r"(?<![\w.])\.\d+|(?<![\w.])\d+\.(?!\d)", "{0} needs a digit on each side of its point"),
    (r"\d\s*(?:\*|\^|/|\u00d7)", "TOML does no arithmetic; write the number itself, such as 2.35e8"),
    (r"(?<![\w.])\d[\d.]*[dD][-+]?\d+", "write the exponent of {0} with an e"),
    (r"\d[ ']\d{3}\b", "a number has no spaces in it; write 1500 or 1_500"),
    (r"\d\s++[-+]?\d", "a comma is missing between two numbers"),
    (r"(?<![\w.])\d[\d.]*+(?:[eE][-+]?\d+)?+\s*([^\W\d_]+|%)(?![\w\s]*=)",
     'a number stands alone, without {1}; a unit goes into unit = "..."'),
    (r"(?<![\w.])0\d+", "{0} begins with a zero, which a number must not"),
    (r"\b(?:True|False|TRUE|FALSE)\b", "write {0} in lower case"),
    (r"=\s*\(", "write a list in square brackets"),
    (r"[=\[,]\s*+(?!true\b|false\b|inf\b|nan\b)((?:[^\W\d]|\.?/)[^\s,\]}=]*+)(?!\s*=)",
     'text needs quotes: write "{1}"'),
    (r"\{[^}]*$", "a table in { } must be closed on its own line"),
)  # fmt: skip


def cause(line: str, complaint: str) -> str:
    """What is wrong with a line, or nothing if the parser's `complaint` is all that can be said."""
    if re.search("overwrite|twice|Duplicate", complaint):
        return "this name is given twice"
    if re.search("Unescaped|hex value|Unicode scalar", complaint):
        return "a backslash has a meaning in double quotes; write paths and patterns in single quotes"
    bare = _STRING.sub("§", line[:500]).partition("#")[0]
    for character in bare if "Illegal character" not in complaint else line:
        if character not in " \t" and unicodedata.category(character) in ("Zs", "Zl", "Zp", "Cf", "Cc"):
            name = unicodedata.name(character, "a control character").lower()
            return f"it has an invisible character, U+{ord(character):04X} ({name}); type the line again"
    if re.fullmatch(r"\s*\[[\w. ]+\]\s*", bare):
        return ""
    for pattern, text in _CAUSES:
        match = re.search(pattern, bare)
        if match:
            return text.replace("{0}", match[0].lstrip("= ")).replace("{1}", match[match.re.groups] or "")
    return ""
