// The values of the late variables, as in spaces/late.py.

const LATE_DIGITS = 7; // of the value or, if that is smaller, of its range

function valueFor(axis, scores) {
  if (axis.options) return scores.indexOf(Math.max(...scores));
  return nearestLegal(axis, clamp(unmeasured(axis, scores[0]), axis.ends));
}

// `known` maps the name of each team's variable to its axis and its value. The late ones are added.
function applyRule(rule, known) {
  for (const stage of rule.stages) {
    const inputs = stage.inputs.map(({ variable, option, centre, width }) => {
      const [axis, value] = known.get(variable);
      return ((axis.options ? Number(axis.options[value] === option) : measured(axis, value)) - centre) / width;
    });
    const score = ({ terms }) => terms.reduce((sum, [coefficient, factors]) => sum + factors.reduce((term, k) => term * inputs[k], coefficient), 0);
    for (const axis of rule.late) {
      const scores = stage.scores.filter(({ variable }) => variable === axis.name).map(score);
      if (scores.length) known.set(axis.name, [axis, valueFor(axis, scores)]);
    }
  }
}

function setting([axis, value]) {
  const narrowness = Math.max(Math.ceil(Math.log10(Math.abs(value) / (axis.ends[1] - axis.ends[0]))), 0);
  const rounded = clamp(Number(value.toPrecision(Math.min(LATE_DIGITS + narrowness, 17))), axis.ends);
  return `Set ${axis.name} = ${written(axis, axis.values.length ? value : rounded)} ${axis.unit}`.trim();
}

function wireLate(section, cards) {
  const rule = JSON.parse(section.dataset.rule);
  const namesOf = (verdict) => cards.filter((card) => card.dataset.verdict === verdict).flatMap((card) => [...card.chosen.keys()]).join(", ");
  const lines = () => {
    if (namesOf("outside")) return [`The rule holds only inside the blocks. Change ${namesOf("outside")}.`];
    if (namesOf("")) return [`Waiting for ${namesOf("")}.`];
    const known = new Map(cards.flatMap((card) => [...card.chosen]));
    applyRule(rule, known);
    return rule.late.map(({ name }) => setting(known.get(name)));
  };
  const update = () => {
    section.classList.toggle("settled", cards.every((card) => card.dataset.verdict === "inside"));
    section.querySelector("output").replaceChildren(...lines().map((line) => element("span", { textContent: line })));
  };
  for (const card of cards) card.addEventListener("chosen", update);
  update();
}

wireLate(document.querySelector("#late"), [...document.querySelectorAll(".card")]);
