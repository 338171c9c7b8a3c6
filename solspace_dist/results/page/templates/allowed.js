"use strict";

// Which values a block allows. It is a union of pieces, as in results/sheets.py.

const ON_BOUNDARY = 2e-12; // of a polygon's extent; a little more than `solspace check` allows
const SAME_VALUE = 1e-9; // relative
const OTHER_OPTION = 1e3; // is this far away, as in spaces/blocks.py

const measured = (axis, value) => (axis.log ? Math.log10(Math.max(value, 1e-300)) : value);
const unmeasured = (axis, place) => (axis.log ? 10 ** place : place);
const clamp = (value, [low, high]) => Math.min(Math.max(value, low), high);
const least = (items, size) => items.reduce((a, b) => (size(b) < size(a) ? b : a));
const changed = (point, k, value) => point.map((old, j) => (j === k ? value : old));
const edgesOf = (ring) => ring.map((start, k) => [start, ring[(k + 1) % ring.length]]);

function nearestLegal(axis, value) {
  const gap = (legal) => Math.abs(measured(axis, legal) - measured(axis, value));
  return axis.values.length ? least(axis.values, gap) : value;
}

// Where the edges cross the line on which the coordinate other than `k` is `level`, in order.
function crossings(ring, k, level) {
  return edgesOf(ring)
    .filter(([a, b]) => a[1 - k] <= level !== b[1 - k] <= level)
    .map(([a, b]) => a[k] + ((b[k] - a[k]) * (level - a[1 - k])) / (b[1 - k] - a[1 - k]))
    .sort((a, b) => a - b);
}

function foot(ring, [x, y]) {
  const feet = edgesOf(ring).map(([[ax, ay], [bx, by]]) => {
    const along = clamp(((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2) || 0, [0, 1]);
    return [ax + along * (bx - ax), ay + along * (by - ay)];
  });
  return least(feet, ([fx, fy]) => Math.hypot(fx - x, fy - y));
}

class Block {
  constructor({ axes, plane, pieces }) {
    Object.assign(this, { axes, plane, pieces });
    this.bounds = axes.map((_, k) => [
      least(pieces, (piece) => piece.ranges[k][0]).ranges[k][0],
      least(pieces, (piece) => -piece.ranges[k][1]).ranges[k][1],
    ]);
    for (const piece of pieces) piece.ring &&= piece.ring.map((vertex) => vertex.map((v, j) => this.share(plane[j], v)));
  }

  // From 0 to 1 across the block, so that distances weigh all variables alike.
  share(k, value) {
    const [low, high, place] = [...this.bounds[k], value].map((v) => measured(this.axes[k], v));
    return (place - low) / (high - low || 1);
  }

  value(k, share) {
    const [low, high] = this.bounds[k].map((v) => measured(this.axes[k], v));
    return unmeasured(this.axes[k], low + share * (high - low));
  }

  // A value that differs from a legal one only by rounding is that one.
  tidied(point) {
    return point.map((value, k) => {
      const legal = nearestLegal(this.axes[k], value);
      return Math.abs(legal - value) <= SAME_VALUE * Math.abs(legal) ? legal : value;
    });
  }

  contains(point) {
    const nearest = this.nearest(point);
    return point.every((value, k) => value === nearest[k]);
  }

  nearest(point) {
    const legal = point.map((value, k) => nearestLegal(this.axes[k], value));
    const gap = (value, k) => (this.axes[k].options ? OTHER_OPTION * (value !== point[k]) : this.share(k, value) - this.share(k, point[k]));
    const distance = (near) => Math.hypot(...near.map(gap));
    const nears = this.pieces.map((piece) => this.nearestIn(piece, legal));
    return nears.find((near) => near.every((value, k) => value === point[k])) ?? least(nears, distance);
  }

  nearestIn({ ranges, ring }, point) {
    const near = point.map((value, k) => (ring && this.plane.includes(k) ? value : clamp(value, ranges[k])));
    if (!ring) return near;
    const [x, y] = this.plane.map((k) => this.share(k, point[k]));
    const edge = foot(ring, [x, y]);
    const isInside = crossings(ring, 0, y).filter((at) => at < x).length % 2;
    if (isInside || Math.hypot(edge[0] - x, edge[1] - y) < ON_BOUNDARY) return near;
    this.plane.forEach((k, j) => (near[k] = this.value(k, edge[j])));
    return near;
  }

  // The ranges that variable `k` may take while the others keep their values.
  allowed(point, k) {
    const axis = this.axes[k];
    if (point.some((value, j) => j !== k && value !== nearestLegal(this.axes[j], value))) return [];
    const merged = [];
    for (const [low, high] of this.pieces.flatMap((piece) => this.cut(piece, point, k)).sort((a, b) => a[0] - b[0])) {
      const last = merged.at(-1);
      if (last && low <= (axis.values.find((value) => value > last[1]) ?? last[1])) last[1] = Math.max(last[1], high);
      else merged.push([low, high]);
    }
    return merged;
  }

  cut(piece, point, k) {
    const j = piece.ring ? this.plane.indexOf(k) : -1;
    if (j < 0) {
      const probe = changed(point, k, piece.ranges[k][0]);
      return this.nearestIn(piece, probe).every((value, i) => value === probe[i]) ? [piece.ranges[k]] : [];
    }
    if (point.some((value, i) => i !== k && value !== clamp(value, piece.ranges[i]))) return [];
    const other = this.plane[1 - j];
    const top = this.share(other, piece.ranges[other][1]) - ON_BOUNDARY / 8; // so that an edge along the top counts
    const ends = crossings(piece.ring, j, Math.min(this.share(other, point[other]), top)).map((at) => this.value(k, at));
    return ends.flatMap((end, i) => (i % 2 ? [[ends[i - 1], end]] : []));
  }

  // A point of the block with few digits, next to this one. Only the variables `free` change.
  rounded(point, free) {
    for (let digits = 4; digits < 14; digits++) {
      let trials = [point];
      for (const k of free.filter((k) => !this.axes[k].values.length)) {
        const step = this.lastDigit(k, point[k], digits);
        const near = [0, 1, -1].map((n) => Number(((Math.round(point[k] / step) + n) * step).toPrecision(15)));
        trials = trials.flatMap((trial) => near.map((value) => changed(trial, k, value)));
      }
      const inside = trials.find((trial) => this.contains(trial));
      if (inside) return inside;
    }
    return point;
  }

  lastDigit(k, value, digits) {
    const extent = this.bounds[k][1] - this.bounds[k][0];
    return 10 ** (Math.floor(Math.log10(this.axes[k].log ? Math.min(extent, value) : extent)) + 1 - digits);
  }
}
