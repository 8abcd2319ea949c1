// The what-if panel's view of an output that is a curve or a field: all of it, at the inputs as they are set.

class WholeView {
  constructor(root) {
    Object.assign(this, { root, slider: root.querySelector("input"), canvas: root.querySelector("canvas") });
  }

  /** The point at which the readout and the cards speak. */
  get place() {
    return this.output?.at ? Number(this.slider.value) : 0;
  }

  choose(output) {
    if (output === this.output) return;
    this.output = output;
    this.root.hidden = !output.at;
    if (!output.at) return;
    this.isMesh = Array.isArray(output.at[0]);
    this.slider.max = output.at.length - 1;
    this.slider.value = output.at.length >> 1;
    this.canvas.hidden = !this.isMesh;
    this.root.querySelector("svg").style.display = this.isMesh ? "none" : "";
    this.range = [Infinity, -Infinity]; // it only grows, so that the curve is seen to move
  }

  /** `reach` gives half the band's width at each point. */
  draw(values, reach) {
    if (!this.output.at) return;
    const known = values.every(Number.isFinite);
    for (const [j, y] of known ? values.entries() : []) {
      this.range = [Math.min(this.range[0], y - reach(j)), Math.max(this.range[1], y + reach(j))];
    }
    const [low, high] = this.range;
    this.root.querySelector(".first").textContent = known ? `from ${written(low, high - low, 3)} to ${written(high, high - low, 3)}` : "";
    if (this.isMesh) this.drawMap(known ? values : []);
    else this.drawCurve(known ? values : [], reach);
  }

  drawCurve(values, reach) {
    const { at, logarithmic } = this.output;
    const across = shares(logarithmic ? at.map(Math.log) : at);
    const [low, high] = this.range;
    const point = (j, y) => `${(2 + 596 * across[j]).toFixed(1)} ${(178 - (176 * (y - low)) / (high - low || 1)).toFixed(1)}`;
    const line = (side) => Array.from(values, (y, j) => point(j, y + side * reach(j)));
    const paths = { curve: line(0).join("L"), band: [...line(1), ...line(-1).reverse()].join("L"), here: line(0)[this.place] + "h0" };
    for (const [name, path] of Object.entries(paths)) {
      this.root.querySelector(`.${name}`).setAttribute("d", values.length ? `M${path}` : "");
    }
    const ends = [at[0], at.at(-1)].map((end) => written(end, Math.abs(at.at(-1) - at[0]), 3));
    this.root.querySelector(".last").textContent = `along ${ends.join(" to ")}${logarithmic ? ", log scale" : ""}`;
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
    this.root.querySelector(".last").textContent = "darker is higher";
  }
}

/** Each number's place between the least and the greatest, from 0 to 1. */
function shares(numbers) {
  const low = numbers.reduce((a, b) => Math.min(a, b));
  const high = numbers.reduce((a, b) => Math.max(a, b));
  return numbers.map((each) => (each - low) / (high - low || 1));
}
