"use strict";

// Which values a block allows. It is a union of pieces, as in results/sheets.py.

const ON_BOUNDARY = 1e-12; // of a piece's extent, as in spaces/blocks.py
const SURELY_ON_BOUNDARY = ON_BOUNDARY / 2; // for what the page offers, which `solspace check` must accept
const SAME_VALUE = 1e-9; // relative
const OTHER_OPTION = 1e3; // is this far away, as in spaces/blocks.py
const DIGITS = [4, 5, 6, 7, 8, 9, 10, 11, 12, 13]; // of a block's extent; the fewest that will do are used

const measured = (axis, value) => (axis.log ? Math.log10(Math.max(value, 1e-300)) : value);
const unmeasured = (axis, place) => (axis.log ? 10 ** place : place);
const clamp = (value, [low, high]) => Math.min(Math.max(value, low), high);
const least = (items, size) => items.reduce((a, b) => (size(b) < size(a) ? b : a));
const changed = (point, k, value) => point.map((old, j) => (j === k ? value : old));
const edgesOf = (ring) => ring.map((start, k) => [start, ring[(k + 1) % ring.length]]);
const decimal = (count, power) => Number(`${count}e${power}`);

// From 0 to 1 across a range.
function shareOf(axis, range, value) {
  const [low, high, place] = [...range, value].map((v) => measured(axis, v));
  return clamp((place - low) / (high - low || 1), [-1e100, 1e100]);
}

function valueAt(axis, range, share) {
  const [low, high] = range.map((v) => measured(axis, v));
  return share === 1 ? range[1] : clamp(unmeasured(axis, low + share * (high - low)), range);
}

function nearestLegal(axis, value) {
  const gap = (legal) => Math.abs(measured(axis, legal) - measured(axis, value));
  return axis.values.length ? least(axis.values, gap) : value;
}

// The stretches of coordinate `k` that are inside a ring where the other is `level`, edges along that line included.
function stretches(ring, k, level) {
  return [(at) => at <= level, (at) => at < level].flatMap((isBelow) => {
    const ends = edgesOf(ring)
      .filter(([a, b]) => isBelow(a[1 - k]) !== isBelow(b[1 - k]))
      .map(([a, b]) => a[k] + (b[k] - a[k]) * ((level - a[1 - k]) / (b[1 - k] - a[1 - k])))
      .sort((a, b) => a - b);
    return ends.flatMap((end, i) => (i % 2 ? [[ends[i - 1], end]] : []));
  });
}

function nearestInRing(ring, [x, y]) {
  if (stretches(ring, 0, y).some(([low, high]) => low <= x && x <= high)) return [x, y];
  const feet = edgesOf(ring).map(([[ax, ay], [bx, by]]) => {
    const along = clamp(((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2) || 0, [0, 1]);
    return [ax + along * (bx - ax), ay + along * (by - ay)];
  });
  return least(feet, ([fx, fy]) => Math.hypot(fx - x, fy - y));
}

// A range for each variable. The two of the `plane` may also share a polygon.
class Piece {
  constructor(axes, plane, { ranges, ring }) {
    Object.assign(this, { axes, ranges, plane: ring ? plane : [] });
    this.ring = ring?.map((vertex) => vertex.map((value, j) => this.share(plane[j], value)));
  }

  share(k, value) {
    return shareOf(this.axes[k], this.ranges[k], value);
  }

  reaches(k, value, tolerance = ON_BOUNDARY) {
    const near = clamp(value, this.ranges[k]);
    return near === value || (!this.axes[k].values.length && Math.abs(this.share(k, near) - this.share(k, value)) < tolerance);
  }

  // A coordinate that is within the tolerance comes back as it is.
  nearest(point, tolerance = ON_BOUNDARY) {
    const near = point.map((value, k) => (this.plane.includes(k) || this.reaches(k, value, tolerance) ? value : clamp(value, this.ranges[k])));
    if (!this.ring) return near;
    const place = this.plane.map((k) => this.share(k, point[k]));
    const foot = nearestInRing(this.ring, place);
    if (Math.hypot(foot[0] - place[0], foot[1] - place[1]) < tolerance) return near;
    this.plane.forEach((k, j) => {
      if (Math.abs(foot[j] - place[j]) >= tolerance / 2) near[k] = valueAt(this.axes[k], this.ranges[k], foot[j]);
    });
    return near;
  }

  contains(point, tolerance = ON_BOUNDARY) {
    return point.every((value, k) => this.reaches(k, value, tolerance)) && this.nearest(point, tolerance).every((value, k) => value === point[k]);
  }

  // The ranges that variable `k` may take while the others keep their values.
  allowed(point, k) {
    const j = this.plane.indexOf(k);
    if (j < 0) return this.contains(changed(point, k, this.ranges[k][0])) ? [this.ranges[k]] : [];
    if (point.some((value, i) => i !== k && !this.reaches(i, value))) return [];
    const level = this.share(this.plane[1 - j], point[this.plane[1 - j]]);
    const touched = this.ring.map((vertex) => vertex[1 - j]).filter((at) => Math.abs(at - level) < SURELY_ON_BOUNDARY);
    return [level, ...touched]
      .flatMap((at) => stretches(this.ring, j, at))
      .map((ends) => ends.map((share) => valueAt(this.axes[k], this.ranges[k], share)));
  }

  // The nearest point if variable `k` may have any value. A polygon is in one piece, so it fills the range of each variable.
  nearestWithout(point, k) {
    const near = point.map((value, j) => clamp(j === k ? this.ranges[k][0] : value, this.ranges[j]));
    if (!this.plane.includes(k)) return this.nearest(near);
    const [range] = this.allowed(near, k);
    return range ? changed(near, k, range[0]) : this.nearest(near);
  }

  // The ranges that variable `k` can reach if only variable `given` has its value.
  within(point, given, k) {
    if (!this.reaches(given, point[given])) return [];
    if (!this.plane.includes(given) || !this.plane.includes(k)) return [this.ranges[k]];
    return this.allowed(point.map((value, j) => (j === given ? value : this.ranges[j][0])), k);
  }
}

class Block {
  constructor({ axes, plane, pieces }) {
    Object.assign(this, { axes, plane, pieces: pieces.map((piece) => new Piece(axes, plane, piece)) });
    this.bounds = axes.map((_, k) => [
      least(pieces, (piece) => piece.ranges[k][0]).ranges[k][0],
      least(pieces, (piece) => -piece.ranges[k][1]).ranges[k][1],
    ]);
  }

  // A value that differs from a legal one only by rounding is that one.
  tidied(point) {
    return point.map((value, k) => {
      const legal = nearestLegal(this.axes[k], value);
      return Math.abs(legal - value) <= SAME_VALUE * Math.abs(legal) ? legal : value;
    });
  }

  isLegal(k, value) {
    return value === nearestLegal(this.axes[k], value);
  }

  contains(point, tolerance = ON_BOUNDARY) {
    return point.every((value, k) => this.isLegal(k, value)) && this.pieces.some((piece) => piece.contains(point, tolerance));
  }

  // Whether variable `k` may have this value at all.
  reaches(k, value) {
    return this.isLegal(k, value) && this.pieces.some((piece) => piece.reaches(k, value));
  }

  // Each variable counts in units of the block's extent.
  distance(from, to) {
    const share = (k, value) => shareOf(this.axes[k], this.bounds[k], value);
    return Math.hypot(...this.axes.map(({ options }, k) => (options ? OTHER_OPTION * (from[k] !== to[k]) : share(k, from[k]) - share(k, to[k]))));
  }

  // The ranges that variable `k` may take while the others keep their values. Their ends are rounded inward.
  allowed(point, k) {
    if (point.some((value, j) => j !== k && !this.isLegal(j, value))) return [];
    const ranges = this.merged(k, this.pieces.flatMap((piece) => piece.allowed(point, k)));
    return this.axes[k].values.length ? ranges : ranges.map((range) => this.inward(point, k, range)).filter(Boolean);
  }

  // The ranges that variable `k` can reach if only variable `given` has its value.
  within(point, given, k) {
    if (!this.isLegal(given, point[given])) return [];
    const ranges = this.merged(k, this.pieces.flatMap((piece) => piece.within(point, given, k)));
    return this.axes[k].values.length ? ranges : ranges.map((range) => range.map((end) => this.rounded(k, end, DIGITS[0])));
  }

  // Ranges of variable `k`, joined wherever no legal value lies between them.
  merged(k, ranges) {
    const { values } = this.axes[k];
    const merged = [];
    for (const [low, high] of ranges.sort((a, b) => a[0] - b[0])) {
      const last = merged.at(-1);
      if (last && low <= (values.find((value) => value > last[1]) ?? last[1])) last[1] = Math.max(last[1], high);
      else merged.push([low, high]);
    }
    return merged;
  }

  // A point of the block whose other values are as near to these as can be, whatever variable `k` then needs.
  nearestWithout(point, k) {
    const legal = point.map((value, j) => (j === k ? value : nearestLegal(this.axes[j], value)));
    const candidates = this.pieces.map((piece) => piece.nearestWithout(legal, k));
    const best = least(candidates, (near) => this.distance(near, changed(point, k, near[k])));
    const value = this.axes[k].values.length ? best[k] : this.rounded(k, best[k], DIGITS[0]);
    return this.nearest(changed(point, k, value));
  }

  // Nothing if the range is too thin to hold a number that anyone would type.
  inward(point, k, range) {
    const isInside = (value) => this.contains(changed(point, k, value), SURELY_ON_BOUNDARY);
    const rounded = (end, way, digits) => {
      const power = this.lastDigit(k, end, digits);
      const steps = end / 10 ** power;
      const first = way * Math.ceil(way * steps - 1e-3); // an end that is round but for noise is tried as such
      return [first, first + way].map((count) => decimal(count, power)).find(isInside);
    };
    for (const digits of DIGITS) {
      const [low, high] = [rounded(range[0], 1, digits), rounded(range[1], -1, digits)];
      if (low <= high) return [low, high];
    }
    return null;
  }

  // A point of the block with few digits, as near to this one as can be.
  nearest(point) {
    const legal = point.map((value, k) => nearestLegal(this.axes[k], value));
    const closest = (points) => least(points, (other) => this.distance(other, point));
    const exact = closest(this.pieces.map((piece) => piece.nearest(legal, SURELY_ON_BOUNDARY)));
    const continuous = [...point.keys()].filter((k) => !this.axes[k].values.length);
    const moved = continuous.filter((k) => exact[k] !== point[k]);
    if (!moved.length) return exact;
    // A sharp corner may hold no round point. So one variable takes what is allowed once the others are round.
    const completed = (movable, last, digits) => {
      let trials = [exact];
      for (const k of movable.filter((k) => k !== last)) {
        trials = trials.flatMap((trial) => [0, 1, -1].map((by) => changed(trial, k, this.rounded(k, exact[k], digits, by))));
      }
      const wanted = this.rounded(last, exact[last], digits);
      return trials.flatMap((trial) => this.allowed(trial, last).map((range) => changed(trial, last, clamp(wanted, range))));
    };
    for (const digits of DIGITS) {
      for (const movable of [moved, continuous]) {
        const found = movable.flatMap((last) => completed(movable, last, digits));
        if (found.length) return closest(found);
      }
    }
    return exact;
  }

  // To so many digits of the block's extent, and then `by` steps further.
  rounded(k, value, digits, by = 0) {
    const power = this.lastDigit(k, value, digits);
    return decimal(Math.round(value / 10 ** power) + by, power);
  }

  // Its power of ten, as `last_digit` in results/numbers.py.
  lastDigit(k, value, digits) {
    const extent = this.bounds[k][1] - this.bounds[k][0];
    const scale = this.axes[k].log ? Math.min(extent, value) : extent;
    return Number(scale.toExponential(11).split("e")[1]) + 1 - digits;
  }
}
