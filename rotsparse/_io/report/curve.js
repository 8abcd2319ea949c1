// The what-if panel's view of an output that is a curve or a field: all of it, at the inputs as they are set.

const FILLED = 1 / 3; // a curve that fills less of the scale that it shares with the initial curve gets its own scale
const MARGIN = { right: 24, top: 20, bottom: 20 }; // pixels about the plot
const CHARACTER = 8; // the width of one character of a label, in pixels

class WholeView {
  constructor(root) {
    Object.assign(this, { root, slider: root.querySelector("input"), canvas: root.querySelector("canvas") });
  }

  /** The point of the curve that the readout and the cards show. */
  get place() {
    return this.output?.at ? Number(this.slider.value) : 0;
  }

  /** `first` holds the output's values at the inputs that the panel starts with. */
  choose(output, first) {
    if (output === this.output) return;
    this.output = output;
    this.root.hidden = !output.at;
    if (!output.at) return;
    this.isMesh = Array.isArray(output.at[0]);
    this.slider.max = output.at.length - 1;
    this.slider.value = output.at.length >> 1;
    this.canvas.hidden = !this.isMesh;
    this.root.querySelector("svg").style.display = this.isMesh ? "none" : "";
    this.first = extent(first);
  }

  /** `sides` are the band's lower and upper ends at each point. */
  draw(values, sides) {
    if (!this.output.at) return;
    const known = values.every(Number.isFinite) ? [...values] : [];
    const own = known.length ? extent([...known, ...sides[0], ...sides[1]]) : this.first;
    // On a scale that also holds the first curve, this one is seen to move.
    const both = extent([...own, ...this.first]);
    this.range = own[1] - own[0] < FILLED * (both[1] - both[0]) ? own : both;
    this.slider.setAttribute("aria-valuetext", this.output.at[this.place]);
    if (this.isMesh) this.drawMap(known);
    else this.drawCurve(known, sides);
  }

  drawCurve(values, sides) {
    const { at, logarithmic, name } = this.output;
    const svg = this.root.querySelector("svg");
    const { width, height } = svg.getBoundingClientRect();
    const room = (this.range[1] - this.range[0] || Math.abs(this.range[0]) || 1) / 25;
    const [low, high] = [this.range[0] - room, this.range[1] + room];
    const heights = ticks(low, high, 4);
    const left = 8 + CHARACTER * Math.max(2, ...heights.map(([, text]) => text.length));
    const [right, bottom] = [width - MARGIN.right, height - MARGIN.bottom];
    const scaled = logarithmic ? Math.log10 : Number;
    const [start, end] = extent(at.map(scaled));
    const across = (t) => left + ((right - left) * (scaled(t) - start)) / (end - start);
    const up = (y) => bottom - ((bottom - MARGIN.top) * (y - low)) / (high - low);
    const line = (ys) => values.map((_, j) => `${across(at[j]).toFixed(1)} ${up(ys[j]).toFixed(1)}`);
    const paths = { curve: line(values).join("L"), band: [...line(sides[1]), ...line(sides[0]).reverse()].join("L"), here: line(values)[this.place] + "h0" };
    for (const [part, path] of Object.entries(paths)) {
      svg.querySelector(`.${part}`).setAttribute("d", values.length ? `M${path}` : "");
    }
    const places = ticks(start, end, Math.max((right - left) / 110, 2), logarithmic);
    const grid = [...places.map(([t]) => `M${across(t)} ${MARGIN.top}V${bottom}`), ...heights.map(([y]) => `M${left} ${up(y)}H${right}`)];
    svg.querySelector(".axes").replaceChildren(
      drawn("path", { d: grid.join("") }),
      drawn("text", { x: 0, y: 12 }, name),
      ...places.map(([t, text]) => drawn("text", { class: "across", x: across(t), y: height - 5 }, text)),
      ...heights.map(([y, text]) => drawn("text", { class: "up", x: left - 5, y: up(y) + 4 }, text)),
    );
    this.root.querySelector(".first").textContent = `coordinate along the curve${logarithmic ? ", on a log scale" : ""}`;
  }

  drawMap(values) {
    const [across, up] = [0, 1].map((axis) => shares(this.output.at.map((point) => point[axis])));
    const { width, height } = this.canvas;
    const [context, size] = [this.canvas.getContext("2d"), Math.max(2, width / Math.sqrt(across.length))];
    const corner = (j) => [across[j] * (width - size), (1 - up[j]) * (height - size), size, size];
    const [low, high] = this.range;
    context.clearRect(0, 0, width, height);
    for (const [j, y] of values.entries()) {
      context.fillStyle = `hsl(213 70% ${95 - (80 * (y - low)) / (high - low || 1)}%)`;
      context.fillRect(...corner(j));
    }
    context.strokeStyle = "#d98e04";
    context.strokeRect(...corner(this.place));
    const span = ([from, to]) => `${written(from, to - from, 3)} to ${written(to, to - from, 3)}`;
    const [x, y] = [0, 1].map((axis) => span(extent(this.output.at.map((point) => point[axis]))));
    this.root.querySelector(".first").textContent = `light to dark: ${span(this.range)}; across: ${x}; up: ${y}`;
  }
}

function extent(numbers) {
  return [numbers.reduce((a, b) => Math.min(a, b)), numbers.reduce((a, b) => Math.max(a, b))];
}

/** Each number's place between the least and the greatest, from 0 to 1. */
function shares(numbers) {
  const [low, high] = extent(numbers);
  return numbers.map((each) => (each - low) / (high - low || 1));
}

/** About `count` round values between two, each with its label. The ends of a logarithmic axis are exponents. */
function ticks(low, high, count, logarithmic = false) {
  const power = 10 ** Math.floor(Math.log10((high - low) / count));
  const round = power * [10, 5, 2, 1].find((factor) => factor === 1 || factor * power <= (1.3 * (high - low)) / count);
  const step = logarithmic ? Math.ceil(round) : round;
  const [first, last] = [Math.ceil(low / step - 1e-9), Math.floor(high / step + 1e-9)];
  const values = Array.from({ length: within(last - first + 1, 0, 50) }, (_, n) => (first + n) * step);
  return values.map((value) => (logarithmic ? [10 ** value, written(10 ** value, 0, 1)] : [value, written(value, step, 2)]));
}

function drawn(tag, attributes, text = "") {
  const part = document.createElementNS("http://www.w3.org/2000/svg", tag);
  setAttributes(part, attributes);
  part.textContent = text;
  return part;
}
