"use strict";

// The boundary counts as inside, as it does for `solspace check`.
function contains(corners, [x, y]) {
  if (y === undefined) return corners[0][0] <= x && x <= corners[1][0];
  let inside = false;
  for (const [k, [ax, ay]] of corners.entries()) {
    const [bx, by] = corners[(k + 1) % corners.length];
    const turn = (bx - ax) * (y - ay) - (by - ay) * (x - ax);
    if (turn === 0 && (x - ax) * (x - bx) <= 0 && (y - ay) * (y - by) <= 0) return true;
    if (ay <= y !== by <= y && turn > 0 === by > ay) inside = !inside;
  }
  return inside;
}

// "1,500" could be either of two numbers, so it is neither.
function parse(text) {
  const tidy = text.trim().replace("\u2212", "-");
  return tidy === "" || /^[-+]?[1-9]\d{0,2},\d{3}$/.test(tidy) ? NaN : Number(tidy.replace(",", "."));
}

for (const card of document.querySelectorAll(".card")) {
  const { corners, view: [low, high] } = JSON.parse(card.dataset.block);
  const inputs = [...card.querySelectorAll("input")];
  const [picture, plane, marker, output] = ["svg", ".plane", ".marker", "output"].map((s) => card.querySelector(s));

  const judge = () => {
    const point = inputs.map((input) => parse(input.value));
    const valid = point.every(Number.isFinite);
    const typed = inputs.every((input) => input.value.trim());
    output.className = valid ? (contains(corners, point) ? "inside" : "outside") : "";
    output.textContent = { inside: "\u2713 Inside", outside: "\u2717 Outside" }[output.className]
      ?? (typed ? "Type a number such as 1500 or 1.5" : "");
    marker.setAttribute("visibility", valid ? "visible" : "hidden");
    if (!valid) return;
    const [x, y = 0.5] = point.map((value, k) => Math.min(Math.max((value - low[k]) / (high[k] - low[k]), 0), 1));
    marker.setAttribute("cx", x * plane.width.baseVal.value);
    marker.setAttribute("cy", (1 - y) * plane.height.baseVal.value);
  };

  for (const input of inputs) input.addEventListener("input", judge);
  picture.addEventListener("click", (event) => {
    const box = plane.getBoundingClientRect();
    const place = [(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height];
    for (const [k, input] of inputs.entries()) {
      const step = 10 ** Math.floor(Math.log10(high[k] - low[k]) - 3);
      input.value = Number((Math.round((low[k] + place[k] * (high[k] - low[k])) / step) * step).toPrecision(13));
    }
    judge();
  });
}
