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

function mayBe(block, point, k, ranges) {
  const axis = block.axes[k];
  const texts = ranges.map(([low, high]) => {
    const legal = axis.values.filter((value) => low <= value && value <= high);
    if (axis.options) return legal.map((place) => axis.options[place]).join(", or ");
    if (legal.length && legal.length <= MOST_LISTED) return legal.map(shown).join(", ");
    return low === high ? shown(low) : `${shown(low)} to ${shown(high)}`;
  });
  const others = listed(block, point, othersThan(point, k));
  return `${others && `With ${others}, `}${axis.name} may be ${texts.join(", or ")}.`;
}

function valuesFor(block, point, k) {
  const ranges = block.allowed(point, k);
  if (ranges.length) return [mayBe(block, point, k, ranges)];
  const beyond = othersThan(point, k).filter((j) => !block.reaches(j, point[j]));
  return [
    `No value of ${block.axes[k].name} goes with ${listed(block, point, othersThan(point, k))}.`,
    ...beyond.map((j) => `At best, ${block.axes[j].name} may be ${block.axes[j].allowed}.`),
  ];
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
  return [
    `No single change is enough: ${faults.join(", and ")}.`,
    `The nearest allowed point is ${listed(block, near, [...point.keys()])}.`,
  ];
}

// The class of the verdict, and its lines.
function verdict(block, texts) {
  const point = block.tidied(texts.map((text, k) => read(block.axes[k], text)));
  const blank = [...point.keys()].filter((k) => !texts[k].trim());
  const unread = point.findIndex((value, k) => !Number.isFinite(value) && !blank.includes(k));
  if (unread >= 0) return ["", [whyUnread(block.axes[unread], texts[unread])]];
  if (blank.length) return ["", blank.length === 1 && point.length > 1 ? valuesFor(block, point, blank[0]) : []];
  if (!block.contains(point)) return ["outside", ["\u2717 Outside", ...corrections(block, point)]];
  const freedom = point.map((_, k) => [k, block.allowed(point, k)]).filter(([, ranges]) => ranges.length && point.length > 1);
  return ["inside", ["\u2713 Inside", ...freedom.map(([k, ranges]) => mayBe(block, point, k, ranges))]];
}
