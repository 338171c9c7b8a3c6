// The fields, pictures and sliders of each card.

const element = (tag, properties) => Object.assign(document.createElement(tag), properties);

// Browsers would break a line at the minus of an exponent, before a percent sign, or anywhere in a narrow cell.
function keepNumbersWhole(root) {
  const [walker, texts] = [document.createTreeWalker(root, NodeFilter.SHOW_TEXT), []];
  while (walker.nextNode()) texts.push(walker.currentNode);
  for (const text of texts.filter((text) => /\d/.test(text.data) && !text.parentElement.closest("svg, script, pre"))) {
    const parts = text.data.split(/(-?\b\d+(?:[.,]\d+)*(?:e[-+]?\d+)?(?: %)?)/);
    text.replaceWith(...parts.map((part, k) => (k % 2 ? element("span", { className: "number", textContent: part }) : part)));
  }
}

// What was typed outlasts a reload. Some viewers forbid storage, and there it does not.
function remember(key, texts) {
  try {
    sessionStorage.setItem(key, JSON.stringify(texts));
  } catch {}
}

function recalled(key) {
  try {
    return JSON.parse(sessionStorage.getItem(key)) ?? [];
  } catch {
    return [];
  }
}

function wire(card) {
  const data = JSON.parse(card.dataset.block);
  const block = new Block(data);
  const inputs = [...card.querySelectorAll(".fields input")];
  const leaves = [...card.querySelectorAll(".leaf")];
  const pictures = [...card.querySelectorAll("[data-view]")];
  const slider = card.querySelector(".slider input");
  const output = card.querySelector("output");
  const warning = card.querySelector(".flag")?.textContent;
  const storageKey = JSON.stringify([location.pathname, ...block.axes.map((axis) => axis.name)]);
  const third = inputs.findIndex((_, k) => !block.plane.includes(k));
  const typed = () => block.tidied(inputs.map((input, k) => read(block.axes[k], input.value)));

  const enter = (k, value, range = [-Infinity, Infinity]) => {
    const axis = block.axes[k];
    const round = axis.values.length ? nearestLegal(axis, value) : [3, ...DIGITS].map((n) => block.rounded(k, value, n)).find((v) => v === clamp(v, range));
    inputs[k].value = written(axis, round ?? value);
  };
  const enterSlice = () => {
    const span = data.slices[slider.value];
    enter(third, valueAt(block.axes[third], span, 0.5), span);
  };

  // Two slices share their border, and the point may be inside only one.
  const sliceFor = (point) => {
    const own = block.pieces.find((piece) => piece.contains(point))?.ranges[third];
    const gap = (span) => (String(span) === String(own) ? -1 : Math.abs(clamp(point[third], span) - point[third]));
    return least([Number(slider.value), ...data.slices.keys()], (k) => gap(data.slices[k]));
  };

  const showSlice = (point) => {
    const leaf = leaves[slider.value];
    const table = card.querySelector(".leaf:not(.away) .rows");
    if (table) leaf.querySelector(".rows").open = table.open;
    for (const other of leaves) other.classList.toggle("away", other !== leaf);
    leaf.classList.toggle("missed", Number.isFinite(point[third]) && !block.reaches(third, point[third]));
    slider.setAttribute("aria-valuetext", leaf.querySelector("h4").textContent);
  };

  const showMarker = (picture, point) => {
    const [marker, plane] = [".marker", ".plane"].map((selector) => picture.querySelector(selector));
    const [x, y = 0.5] = JSON.parse(picture.dataset.view).map(([low, high], j) => {
      const k = block.plane[j];
      return (measured(block.axes[k], point[k]) - low) / (high - low);
    });
    const isShown = [x, y].every((share) => Math.abs(share - 0.5) <= 0.5 + SAME_VALUE);
    marker.setAttribute("visibility", isShown ? "visible" : "hidden");
    if (isShown) marker.setAttribute("transform", `translate(${x * plane.width.baseVal.value} ${(1 - y) * plane.height.baseVal.value})`);
  };

  // All that the card shows follows from its fields and its slider.
  const update = () => {
    const texts = inputs.map((input) => input.value);
    remember(storageKey, texts);
    const [kind, lines] = verdict(block, texts, warning);
    const point = typed();
    card.dataset.verdict = kind;
    card.chosen = new Map(block.axes.map((axis, k) => [axis.name, [axis, point[k]]]));
    card.dispatchEvent(new Event("chosen"));
    output.replaceChildren(...lines.map((line) => element("span", { textContent: line })));
    keepNumbersWhole(output);
    if (slider && Number.isFinite(point[third])) slider.value = sliceFor(point);
    if (slider) showSlice(point);
    for (const picture of pictures) showMarker(picture, point);
  };

  for (const input of inputs) input.addEventListener("input", update);
  for (const picture of pictures) {
    const plane = picture.querySelector(".plane");
    plane.addEventListener("click", (event) => {
      const box = plane.getBoundingClientRect();
      const shares = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
      JSON.parse(picture.dataset.view).forEach(([low, high], j) => {
        const k = block.plane[j];
        enter(k, unmeasured(block.axes[k], low + clamp(shares[j], [0, 1]) * (high - low)));
      });
      if (slider && !block.reaches(third, typed()[third])) enterSlice();
      update();
    });
  }
  slider?.addEventListener("input", () => (enterSlice(), update()));
  recalled(storageKey).forEach((text, k) => (inputs[k].value = text));
  addEventListener("pageshow", update); // after Back, the browser may have put old values into the fields
  update();
}

keepNumbersWhole(document.body);
document.querySelectorAll(".card").forEach(wire);

// On paper nothing can be unfolded.
let unfolded = [];
addEventListener("beforeprint", () => {
  unfolded = [...document.querySelectorAll(".rows:not([open])")];
  for (const details of unfolded) details.open = true;
});
addEventListener("afterprint", () => unfolded.forEach((details) => (details.open = false)));
