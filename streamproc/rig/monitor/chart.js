// Small SVG charts. Text only ever goes in as text nodes.

const MARGIN = { left: 40, right: 12, top: 16, bottom: 20 };
const TICK_SPACING = { x: 60, y: 30 };

/** `value` with `digits` decimals and a true minus sign, or a dash if there is none. */
export function fixed(value, digits, unit = "") {
  if (value == null) return "–";
  return Number(value.toFixed(digits)).toFixed(digits).replace("-", "−") + unit;
}

/** Round values within `range`, at most about `count` of them. */
function ticks([low, high], count, leastStep) {
  const rough = Math.max((high - low) / Math.max(count, 1), leastStep);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const first = Math.ceil(low / step - 1e-6);
  const length = Math.floor(high / step + 1e-6) - first + 1;
  return Array.from({ length }, (_, index) => Number(((first + index) * step).toPrecision(6)));
}

export class Chart {
  /** Clears the `svg` element with this id. */
  constructor(id) {
    this.svg = document.getElementById(id);
    this.svg.replaceChildren();
    const { width, height } = this.svg.getBoundingClientRect();
    this.width = width - MARGIN.left - MARGIN.right;
    this.height = height - MARGIN.top - MARGIN.bottom;
  }

  /** Sets the ranges and draws the grid. Call before drawing data. */
  axes(xRange, yRange, { xUnit = "", yUnit = "", leastXStep = 0, hasY = true } = {}) {
    Object.assign(this, { xRange, yRange });
    const label = (value) => String(value).replace("-", "−");
    for (const x of ticks(xRange, this.width / TICK_SPACING.x, leastXStep)) {
      this.vertical(x, "");
      this.text(this.x(x), this.y(yRange[0]) + 15, label(x) + xUnit, "");
    }
    for (const y of hasY ? ticks(yRange, this.height / TICK_SPACING.y, 0) : []) {
      this.add("line", { x1: MARGIN.left, x2: this.x(xRange[1]), y1: this.y(y), y2: this.y(y) });
      this.text(MARGIN.left - 6, this.y(y) + 4, label(y) + yUnit, "", "end");
    }
    return this;
  }

  x(value) {
    return MARGIN.left + this.width * share(value, this.xRange);
  }

  y(value) {
    return MARGIN.top + this.height * (1 - share(value, this.yRange));
  }

  line(points, style, { filled = false } = {}) {
    const known = points.filter(([, y]) => y != null);
    if (!known.length) return;
    const path = (list) => list.map(([x, y]) => `${this.x(x).toFixed(1)},${this.y(y).toFixed(1)}`);
    if (filled) {
      const base = [known.at(-1), known[0]].map(([x]) => [x, this.yRange[0]]);
      this.add("polygon", { class: style, points: path([...known, ...base]).join(" ") });
    }
    this.add("polyline", { class: style, points: path(known).join(" ") });
  }

  dot(x, y, radius, style) {
    this.add("circle", { class: style, cx: this.x(x), cy: this.y(y), r: radius });
  }

  /** A picture that fills the plot. */
  image(href) {
    const { width, height } = this;
    const box = { x: MARGIN.left, y: MARGIN.top, width, height };
    this.add("image", { href, ...box, preserveAspectRatio: "none" });
  }

  /** A bar from the bottom up to `y`. */
  bar(left, right, y, style) {
    const [x, bottom] = [this.x(left), this.y(this.yRange[0])];
    const height = Math.max(bottom - this.y(y), 4);
    this.add("rect", { class: style, x, y: bottom - height, width: this.x(right) - x, height });
  }

  vertical(x, style) {
    const [y1, y2] = this.yRange.map((y) => this.y(y));
    this.add("line", { class: style, x1: this.x(x), x2: this.x(x), y1, y2 });
  }

  /** A label above the plot. */
  caption(x, text, style) {
    this.text(this.x(x), MARGIN.top - 5, text, style);
  }

  /** Says why there is nothing to draw. */
  empty(text) {
    this.text(MARGIN.left + this.width / 2, MARGIN.top + this.height / 2, text, "empty");
  }

  text(x, y, text, style, anchor = "middle") {
    this.add("text", { class: style, x, y, "text-anchor": anchor }).textContent = text;
  }

  add(tag, attributes) {
    const node = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    return this.svg.appendChild(node);
  }
}

function share(value, [low, high]) {
  return Math.min(Math.max((value - low) / (high - low), 0), 1);
}
