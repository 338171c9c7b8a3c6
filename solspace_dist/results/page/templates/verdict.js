// What a card says to the values that were typed.

const MOST_LISTED = 6; // neighbouring values; more are written as a range

// The powers of ten of a number's first and last digit.
function digitsOf(value) {
  const [mantissa, exponent] = value.toExponential().split("e");
  return [Number(exponent), Number(exponent) + 1 - mantissa.replace(/\D/g, "").length];
}

// As `exact` in results/numbers.py.
function shown(value) {
  const [first, last] = digitsOf(value);
  if (first >= -3 && (first <= 4 || last <= 1)) return String(value);
  const [sign, digits] = [value < 0 ? "-" : "", value.toExponential().replace(/e.*|\D/g, "")];
  const whole = first - 3 * Math.floor(first / 3) + 1;
  const fraction = digits.slice(whole);
  return `${sign}${digits.slice(0, whole).padEnd(whole, "0")}${fraction && "."}${fraction}e${first + 1 - whole}`;
}

// With all its digits, so that a value which is corrected by it lands on the other.
function difference(a, b) {
  const gap = Math.abs(a - b);
  const digits = digitsOf(gap)[0] + 1 - Math.min(...[a, b].filter(Boolean).map((value) => digitsOf(value)[1]));
  return Number(gap.toPrecision(clamp(digits, [1, 17])));
}

const isAmbiguous = (text) => /^[-+\u2212]?[1-9]\d{0,2},\d{3}$/.test(text.trim());

// A comma is a decimal point, unless it can only mark thousands.
function parse(text) {
  let plain = text.trim().replaceAll("\u2212", "-");
  const [, whole, mark, rest] = plain.match(/^([-+]?[1-9]\d{0,2}([.,'\s])\d{3}(?:\2\d{3})*)([.,]\d*)?$/) ?? [];
  if (whole && !rest?.startsWith(mark) && (rest || !/^[^.,]*[.,]\d{3}$/.test(whole))) plain = whole.replaceAll(mark, "") + (rest ?? "");
  return /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(plain) && !isAmbiguous(text) ? Number(plain.replace(",", ".")) : NaN;
}

// An option is typed and shown by its name, and is its place in the list otherwise.
function read({ options }, text) {
  if (!options) return parse(text);
  const folded = (name) => name.normalize("NFKC").trim().toLowerCase().replace(/\s+/g, " ");
  const places = options.includes(text) ? [options.indexOf(text)] : [...options.keys()].filter((k) => folded(options[k]) === folded(text));
  return places.length === 1 ? places[0] : NaN;
}

function whyUnread({ name, options }, text) {
  if (options) return `For ${name}, type one of ${options.join(", ")}.`;
  if (!isAmbiguous(text)) return `For ${name}, type a number such as 1500, 1.5 or 2e6.`;
  const [small, large] = [".", ""].map((mark) => parse(text.replace(",", mark)));
  return `${text.trim()} could mean ${small} or ${large}. For ${name}, type one of these.`;
}

const written = ({ options }, value) => (options ? options[value] : shown(value));
const listed = (block, point, ks) => ks.map((k) => `${block.axes[k].name} = ${written(block.axes[k], point[k])}`).join(" and ");
const othersThan = (point, k) => [...point.keys()].filter((j) => j !== k);

function fault(block, k, from, to) {
  const { name, options } = block.axes[k];
  if (options) return `${name} is not allowed`;
  return `${name} is ${block.isLegal(k, from) ? "" : "not a legal value, and "}${shown(difference(from, to))} too ${from > to ? "high" : "low"}`;
}

// Two values with a comma between them could be taken for the ends of a range.
function valuesIn(axis, ranges) {
  const texts = ranges.flatMap(([low, high]) => {
    const legal = axis.values.filter((value) => low <= value && value <= high);
    if (axis.options) return legal.map((place) => axis.options[place]);
    if (legal.length && legal.length <= MOST_LISTED) return legal.map(shown);
    return low === high ? shown(low) : `${shown(low)} to ${shown(high)}`;
  });
  if (axis.options || texts.length === 1) return texts.join(", or ");
  return `only ${texts.slice(0, -1).join(", ")} or ${texts.at(-1)}`;
}

function mayBe(block, point, k, ranges) {
  const axis = block.axes[k];
  const others = listed(block, point, othersThan(point, k));
  return `${others && `With ${others}, `}${axis.name} may be ${valuesIn(axis, ranges)}.`;
}

const nearestAllowed = (block, near) => `The nearest allowed point is ${listed(block, near, [...near.keys()])}.`;

// For a card whose only empty field is that of variable `k`.
function valuesFor(block, point, k) {
  const ranges = block.allowed(point, k);
  if (ranges.length) return [mayBe(block, point, k, ranges)];
  return [
    `No value of ${block.axes[k].name} goes with ${listed(block, point, othersThan(point, k))}.`,
    nearestAllowed(block, block.nearestWithout(point, k)),
  ];
}

// For a triple of which only variable `given` is filled in.
function roomFor(block, point, given) {
  const { name, allowed } = block.axes[given];
  const typed = listed(block, point, [given]);
  if (!block.reaches(given, point[given])) return [`Nothing goes with ${typed}.`, `At best, ${name} may be ${allowed}.`];
  const room = othersThan(point, given).map((k) => `${block.axes[k].name} can reach ${valuesIn(block.axes[k], block.within(point, given, k))}`);
  return [`With ${typed}, ${room.join(", and ")}.`, "Fill in one of them to see which values go together."];
}

// Each way to get inside by changing one variable or, if there is none, the nearest point.
function corrections(block, point) {
  const alone = point.flatMap((value, k) => {
    const ranges = block.allowed(point, k);
    if (!ranges.length) return [];
    const legal = nearestLegal(block.axes[k], value);
    const target = least(ranges.map((range) => clamp(legal, range)), (near) => block.distance(changed(point, k, near), point));
    return [`${fault(block, k, value, target)}. ${mayBe(block, point, k, ranges)}`];
  });
  if (alone.length > 1) return ["Change just one of these.", ...alone.map((line, n) => `${n ? "Or" : "Either"}: ${line}`)];
  if (alone.length) return alone;
  const near = block.nearest(point);
  const faults = point.flatMap((value, k) => (near[k] === value ? [] : [fault(block, k, value, near[k])]));
  return [`No single change is enough: ${faults.join(", and ")}.`, nearestAllowed(block, near)];
}

// The class of the verdict, and its lines. A block that has a `warning` gets no tick.
function verdict(block, texts, warning) {
  const point = block.tidied(texts.map((text, k) => read(block.axes[k], text)));
  const blank = [...point.keys()].filter((k) => !texts[k].trim());
  const unread = point.findIndex((value, k) => !Number.isFinite(value) && !blank.includes(k));
  if (unread >= 0) return ["", [whyUnread(block.axes[unread], texts[unread])]];
  if (blank.length === point.length) return ["", []];
  if (blank.length === 1) return ["", valuesFor(block, point, blank[0])];
  if (blank.length) return ["", roomFor(block, point, point.findIndex(Number.isFinite))];
  if (!block.contains(point)) return ["outside", ["\u2717 Outside", ...corrections(block, point)]];
  const freedom = point.map((_, k) => [k, block.allowed(point, k)]).filter(([, ranges]) => ranges.length && point.length > 1);
  return ["inside", [warning ? `Inside, but ${warning}` : "\u2713 Inside", ...freedom.map(([k, ranges]) => mayBe(block, point, k, ranges))]];
}
