// The report's what-if panel: a card for each input, with its control and the prediction along it.

const MODEL = JSON.parse(document.getElementById("model").textContent);
const AT_A_TIME = 12; // cards that are shown at first, and that "Show more" adds
const STOPS = 120; // steps of a slider
const CURVE = 40; // steps of a curve, at most
const BEYOND = 0.15; // how far a slider passes each end of the runs' range, as a share of that range
const FRAME = 12; // milliseconds of computing between two paints
const STRANGE = 1.01; // the Mahalanobis distance above which a point is unusual; the furthest run has 1
const BOX = { left: 2, right: 298, top: 3, bottom: 109 }; // the plot's bounds in a card

const element = (id) => document.getElementById(id);
const within = (value, low, high) => Math.min(Math.max(value, low), high);

/** Formats a number to `digits` significant digits of `scale`, so that 1000003 is not 1.000e6 where the runs differ by 5. */
function rounded(value, scale, digits) {
  const more = value && scale ? Math.floor(Math.log10(Math.abs(value))) - Math.floor(Math.log10(scale)) : 0;
  return Number(value.toPrecision(within(digits + more, digits, 15)));
}

function written(value, scale, digits) {
  const number = rounded(value, scale, digits);
  return number && (Math.abs(number) < 1e-4 || Math.abs(number) >= 1e9) ? number.toExponential() : String(number);
}

function setAttributes(target, attributes) {
  for (const [name, value] of Object.entries(attributes)) target.setAttribute(name, value);
}

/** The values that an input's control steps through, ascending. */
function stopsOf({ levels, values, low, high, logarithmic }) {
  if (levels || values) return values ?? levels.map((_, code) => code);
  const [there, back] = logarithmic ? [Math.log, Math.exp] : [Number, Number];
  const room = BEYOND * (there(high) - there(low) || Math.abs(low) || 1);
  const keepsSign = !logarithmic && low >= 0 && low < room;
  const first = keepsSign ? low / 2 : there(low) - room;
  const step = (there(high) + room - first) / STOPS;
  const at = (n) => back(first + n * step);
  return Array.from({ length: STOPS + 1 }, (_, n) => rounded(at(n), at(n + 1) - at(n), 2));
}

class Card {
  constructor(input, index, panel) {
    Object.assign(this, { input, index, panel, stops: stopsOf(input), curve: [] });
    const stride = input.levels ? 1 : Math.ceil((this.stops.length - 1) / CURVE);
    this.samples = this.stops.filter((_, n) => n % stride === 0 || n === this.stops.length - 1);
    this.root = element("card").content.firstElementChild.cloneNode(true);
    this.root.dataset.input = index;
    this.part("label").textContent = input.name;
    this.part("label").htmlFor = `input-${index}`;
    this.root.classList.add(input.levels ? "levels" : "numbers");
    this.field = input.levels ? this.setUpSelect() : this.setUpSlider();
    this.field.id = `input-${index}`;
    this.field.setAttribute("aria-describedby", (this.part(".mark").id = `mark-${index}`));
    this.field.addEventListener("input", () => this.move(this.field.value === "" ? NaN : Number(this.field.value)));
    this.showValue();
  }

  part(selector) {
    return this.root.querySelector(selector);
  }

  get value() {
    return this.panel.point[this.index];
  }

  setUpSelect() {
    const { levels } = this.input;
    for (const unused of this.root.querySelectorAll("input")) unused.remove();
    this.part("select").append(...levels.map((level, code) => new Option(level, code)));
    this.part(".first").textContent = "from left to right:";
    this.part("ol").append(...levels.map(() => document.createElement("li")));
    setAttributes(this.part(".runs"), { x: 0, width: BOX.left + BOX.right });
    return this.part("select");
  }

  setUpSlider() {
    const { name, low, high, reach, logarithmic } = this.input;
    this.part("select").remove();
    this.slider = this.part("[type=range]");
    setAttributes(this.slider, { max: this.stops.length - 1, "aria-label": name });
    this.slider.addEventListener("input", () => {
      this.field.value = this.stops[this.slider.value];
      this.move(this.stops[this.slider.value]);
    });
    const range = [low, high].map((end) => written(end, high - low, 3)).join(" to ");
    this.part(".first").textContent = `runs: ${range}${logarithmic ? ", log scale" : ""}`;
    for (const [part, [from, to]] of [[".runs", [low, high]], [".reach", reach]]) {
      setAttributes(this.part(part), { x: this.across(from) - 2, width: this.across(to) - this.across(from) + 4 });
    }
    return this.part("[type=number]");
  }

  /** Where a value lies among the stops, counting from 0. */
  place(value) {
    const { stops } = this;
    const next = stops.findIndex((stop) => stop >= value);
    if (next <= 0) return next === 0 ? 0 : stops.length - 1;
    return next - (stops[next] - value) / (stops[next] - stops[next - 1]);
  }

  across(value) {
    const margin = this.input.levels ? 0.5 : 0;
    const share = (this.place(value) + margin) / (this.stops.length - 1 + 2 * margin || 1);
    return BOX.left + share * (BOX.right - BOX.left);
  }

  move(value) {
    this.panel.point[this.index] = value;
    this.showSlider();
    this.panel.update(this);
  }

  showValue() {
    this.field.value = Number.isNaN(this.value) ? "" : this.value;
    this.showSlider();
  }

  showSlider() {
    // The box grows with its digits, and leaves room for the arrows.
    if (this.slider) this.field.style.width = `max(6.8em, calc(${this.field.value.length}ch + 2.4em))`;
    if (!this.slider || Number.isNaN(this.value)) return;
    const next = within(Math.ceil(this.place(this.value)), 1, this.stops.length - 1);
    const gap = this.stops[next] - this.stops[next - 1] || 1;
    this.field.step = this.input.values ? gap : Number(`1e${Math.round(Math.log10(gap))}`);
    this.field.setAttribute("value", this.value); // from which the arrows count their steps
    this.slider.value = Math.round(this.place(this.value));
    this.slider.setAttribute("aria-valuetext", this.value);
  }

  compute() {
    const point = this.panel.point.slice();
    this.ends = [];
    this.curve = this.samples.map((value) => {
      point[this.index] = value;
      this.ends.push(this.panel.ends(point)?.map((side) => side[this.panel.whole.place]));
      return this.panel.predict(point);
    });
  }

  draw(low, high) {
    const { prediction, output } = this.panel;
    const up = (y) => BOX.bottom - ((y - low) / (high - low)) * (BOX.bottom - BOX.top);
    const piece = (y, n) => {
      const at = `${this.across(this.samples[n]).toFixed(1)} ${up(y).toFixed(1)}`;
      if (this.input.levels) return `M${at}h0`;
      return `${Number.isFinite(this.curve[n - 1]) ? "L" : "M"}${at}`;
    };
    const path = this.curve.map((y, n) => (Number.isFinite(y) ? piece(y, n) : "")).join("");
    const here = Number.isFinite(prediction) ? `M${this.across(this.value)} ${up(prediction)}h0` : "";
    this.part(".band").setAttribute("d", this.band((y) => within(up(y), 0, BOX.top + BOX.bottom)));
    this.part(".curve").setAttribute("d", path);
    this.part(".here").setAttribute("d", here);
    const text = (y) => written(y, high - low, 3);
    for (const [n, item] of [...this.part("ol").children].entries()) {
      item.textContent = `${this.input.levels[n]}: ${Number.isFinite(this.curve[n]) ? text(this.curve[n]) : "none"}`;
    }
    this.part(".top").textContent = text(high);
    this.part(".bottom").textContent = text(low);
    const known = this.curve.filter(Number.isFinite);
    const span = known.length ? `from ${text(Math.min(...known))} to ${text(Math.max(...known))}` : "unknown";
    this.part("svg").setAttribute("aria-label", `Along ${this.input.name}, ${output.name} is ${span}.`);
  }

  /** The outline of the error band about the curve, or a bar at each level. */
  band(up) {
    if (!this.panel.output.band) return "";
    const known = this.curve.flatMap((y, n) => (Number.isFinite(y) ? [[this.across(this.samples[n]), this.ends[n]]] : []));
    const edge = (side) => known.map(([x, ends]) => `${x.toFixed(1)} ${up(ends[side]).toFixed(1)}`);
    const [upper, lower] = [edge(1), edge(0)];
    if (this.input.levels) return upper.map((at, n) => `M${at}L${lower[n]}`).join("");
    return known.length ? `M${[...upper, ...lower.reverse()].join("L")}Z` : "";
  }

  mark(isOutside) {
    this.root.classList.toggle("outside", isOutside);
    this.part(".mark").textContent = isOutside ? "far outside" : "";
  }
}

class Panel {
  constructor() {
    this.cards = new Map(); // each input's card, made when it is first shown
    this.functions = new Map(); // each prediction's program as a function, made when it is first needed
    this.bands = new Map(); // each interval's program as a function, made when it is first needed
    this.stale = new Set(); // the cards whose curves must be redrawn, the oldest first
    this.limit = AT_A_TIME;
    this.strangeness = MODEL.strangeness && compiled(MODEL.strangeness);
    this.point = Panel.start();
    this.whole = new WholeView(element("whole"));
    this.whole.slider.addEventListener("input", () => this.update());
    element("output").append(...MODEL.outputs.map(({ name }, j) => new Option(name, j)));
    element("output").parentElement.hidden = MODEL.outputs.length === 1;
    element("find").parentElement.hidden = MODEL.outputs[0].ranking.length <= AT_A_TIME;
    element("output").addEventListener("input", () => this.arrange());
    element("find").addEventListener("input", () => this.arrange());
    element("more").addEventListener("click", () => this.showMore());
    element("reset").addEventListener("click", () => this.reset());
    window.addEventListener("pageshow", () => this.cards.forEach((card) => card.showValue()));
    window.addEventListener("beforeprint", () => this.work(Infinity));
    element("panel").hidden = false;
    this.arrange();
    new ResizeObserver(() => this.fit()).observe(element("pinned"));
  }

  /** Redraws the pinned curve when its size changes, and keeps it from covering a focused control. */
  fit() {
    element("cards").style.setProperty("--pinned", `${element("pinned").offsetHeight + 8}px`);
    this.update();
  }

  static start() {
    return MODEL.inputs.map(({ start, low, high, values, levels }) => {
      const short = rounded(start, high - low, 3);
      return values || levels || short < low || short > high ? start : short;
    });
  }

  /** The chosen output: one number, or all the points of a curve. */
  values(point) {
    const { program, column, at } = this.output;
    if (!this.functions.has(program)) this.functions.set(program, compiled(MODEL.programs[program]));
    return this.functions.get(program)(point).subarray(column, column + (at?.length ?? 1));
  }

  predict(point) {
    return this.values(point)[this.whole.place];
  }

  /** The lower and the upper ends of the 90% interval of `predict_interval`, or null where the page has none. */
  ends(point) {
    const { band, at } = this.output;
    if (!band) return null;
    const [program, ...columns] = band;
    if (!this.bands.has(program)) this.bands.set(program, compiled(MODEL.bands[program]));
    const all = this.bands.get(program)(point);
    return columns.map((column) => all.slice(column, column + (at?.length ?? 1)));
  }

  /** Shows the cards whose names match the search, the most important first, and those of any changed input. */
  arrange() {
    this.output = MODEL.outputs[element("output").value];
    const start = Panel.start();
    this.whole.choose(this.output, this.values(start));
    const sought = element("find").value.trim().toLowerCase();
    const found = this.output.ranking.filter((i) => MODEL.inputs[i].name.toLowerCase().includes(sought));
    const changed = this.output.ranking.filter((i) => this.point[i] !== start[i]);
    this.shown = [...new Set([...found.slice(0, this.limit), ...changed])].map((i) => {
      if (!this.cards.has(i)) this.cards.set(i, new Card(MODEL.inputs[i], i, this));
      return this.cards.get(i);
    });
    element("cards").replaceChildren(...this.shown.map((card) => card.root));
    element("more").hidden = found.length <= this.limit;
    const total = this.output.ranking.length;
    const count = `${this.shown.length} of ${total} inputs are shown. The others are at their medians.`;
    element("count").textContent = this.shown.length < total ? count : "";
    for (const card of this.shown) card.curve = [];
    this.stale.clear();
    this.update();
  }

  showMore() {
    const before = this.limit;
    this.limit += AT_A_TIME;
    this.arrange();
    this.shown[before].field.focus();
  }

  reset() {
    this.point = Panel.start();
    for (const card of this.cards.values()) card.showValue();
    this.update();
  }

  /** Updates the prediction at once, and the curves as time allows. The card that `moved` keeps its curve. */
  update(moved) {
    const { name, spread, at } = this.output;
    const values = this.values(this.point);
    this.prediction = values[this.whole.place];
    const sides = this.ends(this.point);
    this.whole.draw(values, sides ?? [values, values]);
    const exists = Number.isFinite(this.prediction);
    element("name").textContent = at ? `${name} at ${[at[this.whole.place]].flat().map((each) => written(each, 0, 4)).join(", ")}` : name;
    element("prediction").textContent = exists ? written(this.prediction, spread, 4) : "none";
    element("prediction").dataset.value = this.prediction;
    const ends = exists ? sides?.map((side) => side[this.whole.place]) : null;
    const texts = ends?.map((end) => written(end, Math.min((ends[1] - ends[0]) / 2, spread), 2));
    const lack = exists ? "This page has no band for it: ask rotsparse predict." : "";
    element("error").textContent = ends ? `90% band from ${texts.join(" to ")}` : lack;
    element("error").dataset.ends = JSON.stringify(ends ?? null);
    this.showPlace(exists);
    for (const card of this.shown) if (card !== moved) this.stale.add(card);
    this.schedule();
  }

  schedule() {
    element("cards").setAttribute("aria-busy", true);
    cancelAnimationFrame(this.frame);
    this.frame = requestAnimationFrame(() => this.work(FRAME));
  }

  /** Says whether `predict` would warn that the point is far outside the runs, and what else is unusual about it. */
  showPlace(exists) {
    const isFar = MODEL.inputs.map(({ reach }, i) => this.point[i] < reach[0] || this.point[i] > reach[1]);
    for (const card of this.shown) card.mark(isFar[card.index]);
    const names = MODEL.inputs.filter((_, i) => isFar[i]).map(({ name }) => name);
    const rest = names.length > 3 ? ` and ${names.length - 3} more` : "";
    let caution = "";
    if (this.point.some(Number.isNaN)) caution = "Every input needs a number.";
    else if (!exists) caution = "Outside the runs, where the model has no value.";
    else if (names.length) caution = `Far outside the runs in ${names.slice(0, 3).join(", ")}${rest}: this is a guess.`;
    const isAmong = MODEL.inputs.every(({ low, high }, i) => low <= this.point[i] && this.point[i] <= high);
    const words = caution || `${isAmong ? "Within" : "Near"} the range of the runs${this.remark()}.`;
    if (element("place").textContent !== words) element("place").textContent = words; // else screen readers repeat it
    element("place").classList.toggle("outside", Boolean(caution));
  }

  remark() {
    const level = (i) => `${MODEL.inputs[i].name} = ${MODEL.inputs[i].levels[this.point[i]]}`;
    const unseen = MODEL.inputs.findIndex((input, i) => input.unseen?.includes(this.point[i]));
    const apart = MODEL.pairs.find(([i, j, seen]) => !seen.some(([a, b]) => a === this.point[i] && b === this.point[j]));
    if (unseen >= 0) return `, but no run has ${level(unseen)}`;
    if (apart) return `, but no run combines ${apart.slice(0, 2).map(level).join(" with ")}`;
    return this.strangeness?.(this.point)[0] > STRANGE ? ", but none combines such values" : "";
  }

  work(milliseconds) {
    const deadline = performance.now() + milliseconds;
    for (const card of this.stale) {
      card.compute();
      this.stale.delete(card);
      if (performance.now() > deadline) break;
    }
    this.draw();
    if (this.stale.size) this.schedule();
    else element("cards").setAttribute("aria-busy", false);
  }

  /** All curves share one scale, of a standard deviation at least, so an input that matters little looks flat. */
  draw() {
    const known = [this.prediction, ...this.shown.flatMap((card) => card.curve)].filter(Number.isFinite);
    const low = known.reduce((a, b) => Math.min(a, b), known[0] ?? 0);
    const high = known.reduce((a, b) => Math.max(a, b), low);
    const room = Math.max((this.output.spread || Math.abs(low) || 1) - (high - low), 0) / 2;
    for (const card of this.shown) card.draw(low - room, high + room);
  }
}

if (MODEL.outputs.length) new Panel();
