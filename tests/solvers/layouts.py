"""Outputs with known values, in the habits of many solvers. Each maker takes a `random.Random`."""

import json
from typing import NamedTuple

from solspace_dist.study.read import Read

TITLES = [
    ("ELEMENT STRESSES", "ELEMENT STRESSES"),
    ("0          S T R E S S E S   I N   R O D S", "S T R E S S E S"),
    (" stresses (elem, sxx) for set EALL and time  0.1000000E+01", "stresses"),
    ("# stress along the span", "# stress"),
    ("=== Stresses [MPa] ===", "Stresses"),
    ("*** STRESSES ***", "STRESSES"),
    ("Stresses of load case 1", "Stresses of load case"),
    ("stress results:", "stress results"),
]
NOISE = ["reading mesh", "", "12 nodes", "solved in 0.53 s", "-" * 30, "v2.1.0, 2026-12-01 10:22:31", "[INFO] done"]
BREAKS = [  # after which a table goes on beyond doubt
    [""],
    ["", ""],
    ["-" * 20],
    ["\f"],
]
OTHER_BREAKS = [
    ["WARNING: element 5 is distorted"],
    ["*** USER WARNING MESSAGE 4698 (DCMPD)"],
    ["--> FOAM Warning : 2 faces of 900.5"],
    ["[note] 3 of 4000.5"],
    ["1    WING BOX        DEC  1, 2026   PAGE    8"],
    ["", "\f   Page 2 of 3", ""],
    ["rebuilding neighbour lists"],
    ["", "  PART 2", ""],
    ["0        SUBCASE 1"],
    ["Iteration 7"],
    ["checkpoint written after 12.5 s"],
    ["7 cells were refined"],
    ["", "   4", ""],
    ["remeshing, 3 passes, 2 left"],
    ["", "Material STEEL", "  id    value"],
    ["high stress found"],
    ["# restart"],
]
FORMATS = ["{:.6g}", "{:.4f}", "{:.6E}", "{:+.5e}", "{:.0f}"]


class Sample(NamedTuple):
    text: str
    read: Read
    truth: float
    is_plain: bool  # nothing in it gives a reason to refuse


def _numbers(rng, form, count):
    return [form.format(rng.uniform(-900, 900)) for _ in range(count)]


def _indices(rng, style, count):
    if style == "counted":
        return [str(k + 1) for k in range(count)]
    if style == "times":
        return [f"{0.25 * (k + 1):.2f}" for k in range(count)]
    if style == "names":
        return rng.sample(["web", "flange", "rib", "skin", "spar", "cap", "lug", "bolt", "pin", "tip"], count)
    ids = rng.sample(range(1, 90), count)
    return list(map(str, ids if style == "unsorted" else sorted(ids)))


def _reduced(rng, values):
    first = rng.randint(1, len(values))
    last = rng.randint(first, len(values))
    part = values[first - 1 : last]
    return rng.choice(
        [
            ({"take": "max"}, max(values)),
            ({"take": "min"}, min(values)),
            ({"take": "max-abs"}, max(map(abs, values))),
            ({"take": "mean"}, sum(values) / len(values)),
            ({"row": -1}, values[-1]),
            ({"row": first}, values[first - 1]),
            ({"rows": (first, last), "take": "mean"}, sum(part) / len(part)),
            ({"rows": (first - 1 - len(values), -1), "take": "max"}, max(values[first - 1 :])),
        ]
    )


def _interrupted(rng, rows, top, mild):
    """Rows with breaks among them, and whether all are of those that leave no doubt."""
    lines, is_plain = [], True
    for k, row in enumerate(rows):
        if k and rng.random() < 0.3:
            kind = rng.choice(["break", "page"] if mild else ["break", "page", "other", "other"])
            is_plain &= kind != "other"
            page = [rng.choice(["\f", "1  WING BOX   PAGE 9"]), *top]
            lines += {"break": rng.choice(BREAKS), "page": page, "other": rng.choice(OTHER_BREAKS)}[kind]
        lines.append(row)
    return lines, is_plain


def _is_one_page(body, title, keys):
    """`occurrence` counts headings, so it cannot name a table of several pages."""
    return title not in body or "occurrence" not in keys


def table_below_a_title(rng):
    mild = rng.random() < 0.35
    title, after = rng.choice(TITLES)
    index = rng.choice(["counted", "gappy"] + ["times", "unsorted", "names", "none", "labelled"] * (not mild))
    dress = rng.choice(["bare", "bare", "words", "brackets"] + ["many words"] * (not mild))
    mark = rng.choice(["  ", "\t", " | ", ", "])
    form, count, width = rng.choice(FORMATS), rng.randint(2, 9), rng.randint(1, 3)
    column = rng.randrange(width)

    def rows_of(ids):
        values = [_numbers(rng, form, width) for _ in ids]
        rows = []
        for own, numbers in zip(ids, values, strict=True):
            lead = {"none": [], "labelled": ["Node", own]}.get(index, [own])
            lead += {"words": [rng.choice("GGS")], "many words": ["QUAD4", rng.choice(["TOP", "BOT"]), "steel"]}.get(
                dress, []
            )
            rows.append(mark.join([*lead, f"({' '.join(numbers)})" if dress == "brackets" else mark.join(numbers)]))
        return rows, [float(numbers[column]) for numbers in values]

    ids = _indices(rng, index, count)
    rows, values = rows_of(ids)
    if not mild and rng.random() < 0.2:
        k = rng.randrange(1, count)
        rows[k] = rng.choice(
            [f"{rows[k]} *", f"{rows[k]}  <-- above the yield limit", f"*{rows[k]}", f"{rows[k]} PLASTIC"]
        )
    top = [title, *rng.choice([[], [""], ["   ID   VON MISES"], ["", " no.  value", "-" * 12], ["  (1)  (2)"]])]
    body, is_plain = _interrupted(rng, rows, top, mild)
    keys, truth = _reduced(rng, values)
    keys |= {"after": after, "column": column - width}
    ending = rng.choice(["nothing", "forces", "case"] + ["higher", "until"] * (not mild))
    tail = []
    if ending == "case":
        tail = ["", *top, *rows_of(ids)[0]]
        keys |= {"occurrence": 1}
    elif ending != "nothing":
        higher = [str(int(own) + 200) if own.isdigit() else own for own in ids]
        tail = ["", "REACTION FORCES", "", *rows_of(higher if ending == "higher" else ids)[0]]
        keys |= {"until": "FORCES"} if mild or ending == "until" else {}
    # A title that ends with a whole number may be a label and its value.
    is_plain &= mild and _is_one_page(body, title, keys) and not title.endswith(" 1")
    # So may one that ends with a real. Rows of words and whole numbers look like messages.
    is_plain &= not (title.endswith("E+01") and column == width - 1) and not (form == "{:.0f}" and dress == "words")
    lines = [*rng.sample(NOISE, 2), *top, *body, *tail, "", *rng.sample(NOISE, 2)]
    return Sample(rng.choice(["\n", "\r\n"]).join(lines), Read(**keys), truth, is_plain)


def column_under_a_header(rng):
    mild = rng.random() < 0.35
    mark, form = rng.choice([",", ";", "\t", "  ", " | "]), rng.choice(FORMATS)
    names = ["stress", *rng.sample(["stress(f)", "max_stress", "strain/stress", "mass", "Stress_2"], rng.randint(0, 3))]
    rng.shuffle(names)
    index = rng.choice(["counted", "gappy"] + ["times", "unsorted", "names"] * (not mild))
    ids, has_type = _indices(rng, index, rng.randint(2, 9)), rng.random() < 0.3
    header = rng.choice(["", "# "]) + mark.join(["time", *["type"] * has_type, *names])

    def rows_of():
        values = [_numbers(rng, form, len(names)) for _ in ids]
        rows = [mark.join([own, *["G"] * has_type, *numbers]) for own, numbers in zip(ids, values, strict=True)]
        return rows, [float(numbers[names.index("stress")]) for numbers in values]

    rows, values = rows_of()
    body, is_plain = _interrupted(rng, rows, [header], mild)
    keys, truth = _reduced(rng, values)
    tail = rng.choice([[], [], ["", "next load case", header, *rows_of()[0]], ["", "FORCES", "", *rows_of()[0]]])
    keys |= {"occurrence": 1} if header in tail else {"until": "FORCES"} if tail and mild else {}
    text = "\n".join([*rng.sample(NOISE, 2), header, *body, *tail, "", *rng.sample(NOISE, 2)])
    if not mild and not tail and rng.random() < 0.3:
        return Sample(text, Read(), max(values), False)
    is_plain &= mild and _is_one_page(body, header, keys)
    return Sample(text, Read(key="stress", **keys), truth, is_plain)


def value_among_labels(rng):
    form = rng.choice(FORMATS[:4])
    value, *others = _numbers(rng, form, 8)
    label, sign = rng.choice(["stress", "Total stress", "peak stress"]), rng.choice([" = ", ": ", "=", "  :  "])
    own = f"{rng.choice(['', '   ', '! '])}{label}{sign}{value}{rng.choice(['', ' MPa', ' | Pressure: 7', ' (at 12)'])}"
    rivals = [
        f"{rng.choice(['strain/stress', 'max_stress', 'stress/strain', 'stress(f)', 'd.stress'])}{sign}{others[0]}",
        f"allowable stress{sign}{others[1]}",
        f"Total strain / stress{sign}{others[2]}",
        f"iter 3: {label}{sign}{others[3]}",
        f"   12   {others[4]}",
        f"   {others[5]}",
        f"delta stress{sign}{others[6]}",
    ]
    chosen = rng.sample(rivals, rng.randint(0, 3))
    lines = [own, *chosen, *rng.sample(NOISE, 2)]
    rng.shuffle(lines)
    reads = [Read(), Read(after=label), Read(after=label + sign.rstrip()), Read(after=label, column=-1)]
    read = rng.choice(reads)
    return Sample("\n".join(lines), read, float(value), not chosen and (label == "stress" or bool(read.after)))


def value_beside_a_decoy(rng):
    """A total, a longer label or an unrelated table has other values, which are of the same size."""
    form = rng.choice(FORMATS[:4])
    exact = [rng.uniform(1, 900) for _ in range(rng.randint(2, 6))]
    values = [form.format(value) for value in exact]
    decoys = _numbers(rng, form, len(values))
    take = rng.choice(["max", "min", "mean"])
    kind = rng.choice(["total", "label", "table"])
    if kind == "total":
        rows = [f"{name}  {value}" for name, value in zip(_indices(rng, "names", len(values)), values, strict=True)]
        total = f"{rng.choice(['Total', 'Summe', 'ALL'])}  {form.format(sum(exact))}"
        lines = ["stress", *rng.choice([[*rows, total], [total, *rows], [*rows, "-----", total]])]
    elif kind == "label":
        longer = rng.choice(["eroded stress", "max_stress", "(old) stress", "stress ratio", "prestress"])
        line = rng.choice(["{} = {}", " {}...... {}", "{}\n 7 {}", "t = 0.5, {}: {}"])
        pairs = zip(values, decoys, strict=True)
        lines = [text for value, decoy in pairs for text in (line.format("stress", value), line.format(longer, decoy))]
    else:
        top, line = rng.choice(
            [
                ([], "stress in part {k} is {v} MPa"),
                ([], "stress reaches {v} at node {k}."),
                ([], "stress: node={k} s={v}"),
                (["stress"], "node={k} s={v}"),
                (["stress", ""], "Part {k} reaches {v}"),
            ]
        )
        lines = [*top, *(line.format(k=k, v=value) for k, value in enumerate(values, 1)), rng.choice(["", "FORCES"])]
        lines += [f"{k}  {decoy}" for k, decoy in enumerate(decoys, 1)]
    numbers = [float(value) for value in values]
    truth = {"max": max(numbers), "min": min(numbers), "mean": sum(numbers) / len(numbers)}[take]
    return Sample("\n".join(lines), Read(after="stress", column=-1, take=take), truth, False)


def history(rng):
    """The highest value is the one that matters."""
    values = _numbers(rng, rng.choice(FORMATS), rng.choice([2, 3, 5, 40]))
    line, read = rng.choice(
        [
            ("time = {t}  stress = {v}", Read()),
            ("Step {k}\n stress: {v}", Read()),
            ("{v}", Read()),
            ('{{"step": {k}, "stress": {v}}}', Read()),
            ('{{"step": {k}, "stress": {v}}}', Read(key="stress")),
            ('{{"step": {k}, "stress": {v}}}', Read(key="stress", take="max")),
            ("Iteration {k}\n  peak stress\n  {v}", Read(after="peak stress")),
            ("Iteration {k}\n  peak stress\n  {v}", Read(after="peak stress", take="max")),
            ("peak stress = {v}\n  12  0.5", Read(after="peak stress =", column=-1)),
            ("peak stress = {v}\n  12  0.5", Read(after="peak stress =", column=-1, take="max")),
            ("peak {v} -0.25", Read(pattern=r"^peak\s+(\S+)", take="max")),
        ]
    )
    shown = (json.dumps(float(v)) if "{{" in line else v for v in values)
    lines, _ = _interrupted(rng, [line.format(k=k, t=k / 4, v=v) for k, v in enumerate(shown, 1)], [], True)
    return Sample("\n".join(lines), read, max(map(float, values)), False)
