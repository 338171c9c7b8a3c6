// The fields, pictures and sliders of each card.

// As `exact` in results/numbers.py.
function shown(value) {
  const [mantissa, exponent] = value.toExponential().split("e");
  const power = Number(exponent);
  if (power >= -3 && power <= Math.max(4, mantissa.replace(/\D/g, "").length)) return String(value);
  const thousands = 3 * Math.floor(power / 3);
  return `${Number(`${mantissa}e${power - thousands}`)}e${thousands}`;
}

// "1,500" could be either of two numbers, so it is neither.
function parse(text) {
  const tidy = text.trim().replace("\u2212", "-");
  return tidy === "" || /^[-+]?[1-9]\d{0,2},\d{3}$/.test(tidy) ? NaN : Number(tidy.replace(",", "."));
}

// An option is typed and shown by its name, and is its place in the list otherwise.
function read({ options }, text) {
  if (!options) return parse(text);
  const folded = (name) => name.normalize("NFKC").trim().toLowerCase().replace(/\s+/g, " ");
  const places = options.includes(text) ? [options.indexOf(text)] : [...options.keys()].filter((k) => folded(options[k]) === folded(text));
  return places.length === 1 ? places[0] : NaN;
}

const written = ({ options }, value) => (options ? options[value] : shown(value));
const listed = (block, point, ks) => ks.map((k) => `${block.axes[k].name} = ${written(block.axes[k], point[k])}`).join(" and ");
const gap = ({ options }, from, to) =>
  options ? "not allowed" : `${shown(Number(Math.abs(from - to).toPrecision(3)))} too ${from > to ? "high" : "low"}`;

// What variable `k` may be, given the others, and how far off it is. Empty if no value would do.
function advice(block, point, k) {
  const { name, values, options } = block.axes[k];
  const inward = (end) => block.rounded(changed(point, k, end), [k])[k];
  const ranges = block.allowed(point, k).map((range) => range.map(inward));
  if (!ranges.length) return "";
  const others = listed(block, point, [...point.keys()].filter((j) => j !== k));
  const texts = ranges.map(([low, high]) => {
    const legal = values.filter((value) => low <= value && value <= high);
    if (options) return legal.map((place) => options[place]).join(", or ");
    return legal.length && legal.length <= 6 ? legal.map(shown).join(", ") : `${shown(low)} to ${shown(high)}`;
  });
  const may = `${others && `With ${others}, `}${name} may be ${texts.join(", or ")}.`;
  if (Number.isNaN(point[k]) || block.contains(point)) return may;
  const legal = nearestLegal(block.axes[k], point[k]);
  const nearest = least(ranges.map((range) => clamp(legal, range)), (value) => Math.abs(value - point[k]));
  return `${name} is ${legal === point[k] ? "" : "not a legal value, and "}${gap(block.axes[k], point[k], nearest)}. ${may}`;
}

// The class of the verdict, and its lines.
function verdict(block, texts) {
  const point = block.tidied(texts.map((text, k) => read(block.axes[k], text)));
  const [all, blank] = [[...point.keys()], [...point.keys()].filter((k) => !texts[k].trim())];
  const unread = block.axes.find((_, k) => !Number.isFinite(point[k]) && !blank.includes(k));
  if (unread) return ["", [unread.options ? `Type one of ${unread.options.join(", ")}` : "Type a number such as 1500, 1.5 or 2e6"]];
  if (blank.length === 1 && all.length > 1) {
    return ["", [advice(block, point, blank[0]) || `No value of ${block.axes[blank[0]].name} goes with that.`]];
  }
  if (blank.length) return ["", []];
  const lines = all.map((k) => advice(block, point, k)).filter(Boolean);
  if (block.contains(point)) return ["inside", ["\u2713 Inside", ...(all.length > 1 ? lines : [])]];
  if (!lines.length) {
    const near = block.rounded(block.nearest(point), all);
    const gaps = all.filter((k) => near[k] !== point[k]).map((k) => `${block.axes[k].name} is ${gap(block.axes[k], point[k], near[k])}`);
    lines.push(`${gaps.join(", and ")}.`, `The nearest allowed point is ${listed(block, near, all)}.`);
  }
  return ["outside", ["\u2717 Outside", ...lines]];
}

for (const card of document.querySelectorAll(".card")) {
  const data = JSON.parse(card.dataset.block);
  const block = new Block(data);
  const [inputs, leaves, pictures] = [".fields input", ".leaf", "[data-view]"].map((s) => [...card.querySelectorAll(s)]);
  const [slider, output] = [".slider input", "output"].map((selector) => card.querySelector(selector));
  const third = inputs.findIndex((_, k) => !block.plane.includes(k));

  const enter = (k, value) => {
    const step = block.lastDigit(k, value, 3);
    const axis = block.axes[k];
    inputs[k].value = written(axis, axis.values.length ? nearestLegal(axis, value) : Number((Math.round(value / step) * step).toPrecision(14)));
  };
  const enterSlice = () => enter(third, (data.slices[slider.value][0] + data.slices[slider.value][1]) / 2);
  const showSlice = () => leaves.forEach((leaf, k) => leaf.classList.toggle("away", k !== Number(slider.value)));

  const judge = () => {
    const [kind, lines] = verdict(block, inputs.map((input) => input.value));
    output.className = kind;
    output.replaceChildren(...lines.map((line) => Object.assign(document.createElement("span"), { textContent: line })));
    const point = inputs.map((input, k) => read(block.axes[k], input.value));
    for (const picture of pictures) {
      const [marker, plane] = [".marker", ".plane"].map((selector) => picture.querySelector(selector));
      const [x, y = 0.5] = JSON.parse(picture.dataset.view).map(([low, high], j) => {
        const k = block.plane[j];
        return (measured(block.axes[k], point[k]) - low) / (high - low);
      });
      const isShown = [x, y].every((share) => share >= 0 && share <= 1);
      marker.setAttribute("visibility", isShown ? "visible" : "hidden");
      if (isShown) marker.setAttribute("transform", `translate(${x * plane.width.baseVal.value} ${(1 - y) * plane.height.baseVal.value})`);
    }
  };

  for (const input of inputs) input.addEventListener("input", judge);
  for (const picture of pictures) {
    picture.addEventListener("click", (event) => {
      const box = picture.querySelector(".plane").getBoundingClientRect();
      const shares = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
      JSON.parse(picture.dataset.view).forEach(([low, high], j) => {
        const k = block.plane[j];
        enter(k, unmeasured(block.axes[k], low + clamp(shares[j], [0, 1]) * (high - low)));
      });
      if (slider && !inputs[third].value.trim()) enterSlice();
      judge();
    });
  }
  if (slider) {
    slider.addEventListener("input", () => (showSlice(), enterSlice(), judge()));
    inputs[third].addEventListener("input", () => {
      const value = read(block.axes[third], inputs[third].value);
      if (!Number.isFinite(value)) return;
      slider.value = least([...data.slices.keys()], (k) => Math.abs(clamp(value, data.slices[k]) - value));
      showSlice();
    });
    showSlice();
  }
}

// On paper nothing can be unfolded.
let unfolded = [];
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll(".rows:not([open])")];
  for (const details of unfolded) details.open = true;
});
addEventListener("afterprint", () => unfolded.forEach((details) => (details.open = false)));
