"use strict";
// Draws the report's charts and table. Text from the data only ever goes in as textContent.

const COLOURS = { price: "#7b8794", level: "#1f5fbf", up: "#0b7a55", down: "#c2362b", grid: "#e9ecef" };
const MARGIN = { left: 76, right: 14, top: 12, bottom: 26 };
const ROWS_AT_ONCE = 1000;
const DAY = 864e5;
const data = JSON.parse(document.getElementById("data").textContent);
const BANDS = Object.fromEntries(data.bands);

function add(parent, tag, text = "") {
  const element = parent.appendChild(document.createElement(tag));
  element.textContent = text;
  return element;
}

function unpack(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Float64Array(bytes.buffer);
}

// The first index at which a sorted array reaches a value.
function bisect(sorted, value) {
  let low = 0, high = sorted.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < value) low = middle + 1; else high = middle;
  }
  return low;
}

function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  const count = Math.min(50, Math.floor(high / step) - first + 1);
  return Array.from({ length: Math.max(0, count) }, (_, k) => (first + k) * step);
}

function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
}

const priceText = (price) => String(Number(price.toPrecision(10)));
const timeText = (time, from, to) => new Date(time).toISOString().replace("T", " ").slice(from, to);

// [position, label] pairs, at round dates or times.
function timeMarks(low, high, count) {
  const least = (high - low) / count;
  if (least > 14 * DAY) {
    const months = [1, 3, 6].find((n) => n * 30.4 * DAY >= least) ?? 12 * Math.max(1, roundStep(least / (365 * DAY)));
    return multiples(low / (30.436875 * DAY) + 23639, high / (30.436875 * DAY) + 23641, months)
      .map((month) => Date.UTC(1970, month - 23640))
      .filter((time) => time >= low && time <= high)
      .map((time) => [time, timeText(time, 0, months < 12 ? 7 : 4)]);
  }
  const seconds = [1, 5, 15, 60, 300, 900, 3600, 10800, 21600, 43200, 86400, 172800, 604800, 1209600];
  const step = least < 500 ? Math.max(1, roundStep(least)) : 1000 * seconds.find((s) => 1000 * s >= least);
  const [from, to] = step >= DAY ? [0, 10] : step >= 6e4 ? [5, 16] : step >= 1000 ? [11, 19] : [11, 23];
  return multiples(low, high, step).map((time) => [time, timeText(time, from, to)]);
}

class Chart {
  constructor(series) {
    Object.assign(this, series, { x: unpack(series.x), y: unpack(series.y) });
    const section = add(document.getElementById("charts"), "section");
    add(section, "button", "Show all").onclick = () => this.showAll();
    add(section, "button", "Zoom out").onclick = () => {
      const half = (this.high - this.low) / 2;
      this.show(this.low - half, this.high + half);
    };
    add(section, "h2", this.symbol);
    this.canvas = add(section, "canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", `Prices and breaks of ${this.symbol}`);
    this.readout = add(section, "output");
    for (const word of new Set(this.episodes.map(({ band }) => band).filter(Boolean))) {
      const key = add(section, "small", ` ${word} `);
      key.style.borderLeft = `1em solid ${BANDS[word]}`;
    }
    if (this.rolls.length) add(section, "small", "The marks along the top are rolls.");
    if (this.thinned) add(section, "p", "Away from breaks, only the highest and lowest of each few ticks are kept.");
    this.listen();
    this.showAll();
    // Only charts in view hold a bitmap, so that hundreds of them stay light.
    new IntersectionObserver((entries) => {
      this.visible = entries.at(-1).isIntersecting;
      this.draw();
    }, { rootMargin: "400px" }).observe(this.canvas);
    addEventListener("resize", () => this.draw());
  }

  listen() {
    const canvas = this.canvas;
    canvas.onpointerdown = (event) => {
      this.drag = [event.offsetX, event.offsetX];
      canvas.setPointerCapture(event.pointerId);
    };
    canvas.onpointermove = (event) => {
      const i = Math.min(bisect(this.x, this.valueAt(event.offsetX)), this.x.length - 1);
      const when = this.timed ? timeText(this.x[i], 0, 23).replace(/( 00:00:00)?\.000$/, "") : `tick ${this.x[i]}`;
      this.readout.textContent = `${when}: ${priceText(this.y[i])}`;
      if (this.drag) {
        this.drag[1] = event.offsetX;
        this.draw();
      }
    };
    canvas.onpointerup = canvas.onpointercancel = () => {
      const [from, to] = (this.drag ?? [0, 0]).sort((a, b) => a - b);
      this.drag = null;
      if (to - from > 4) this.show(this.valueAt(from), this.valueAt(to)); else this.draw();
    };
    canvas.ondblclick = () => this.showAll();
  }

  valueAt(pixel) {
    const share = (pixel - MARGIN.left) / (this.canvas.clientWidth - MARGIN.left - MARGIN.right);
    return this.low + share * (this.high - this.low);
  }

  showAll() {
    this.show(-Infinity, Infinity);
  }

  showEpisode(place) {
    const { began, ended } = this.episodes[place];
    const around = Math.max(ended - began, 1) / 2;
    this.show(began - around, ended + around);
    this.canvas.scrollIntoView({ block: "center" });
  }

  show(low, high) {
    this.low = Math.max(low, this.x[0]);
    this.high = Math.max(Math.min(high, this.x.at(-1)), this.low + 1);
    Object.assign(this.canvas.dataset, { low: this.low, high: this.high });
    this.draw();
  }

  draw() {
    const { canvas, x, y } = this;
    const width = canvas.clientWidth, height = canvas.clientHeight;
    canvas.width = this.visible ? width * devicePixelRatio : 0;
    canvas.height = this.visible ? height * devicePixelRatio : 0;
    if (!this.visible) return;
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);

    const first = Math.max(0, bisect(x, this.low) - 1), stop = Math.min(x.length, bisect(x, this.high) + 1);
    let bottom = Infinity, top = -Infinity;
    for (let i = first; i < stop; i++) {
      bottom = Math.min(bottom, y[i]);
      top = Math.max(top, y[i]);
    }
    Object.assign(canvas.dataset, { bottom, top });
    const pad = (top - bottom) * 0.06 || Math.abs(top) * 0.01 || 1;
    const box = { width: width - MARGIN.left - MARGIN.right, height: height - MARGIN.top - MARGIN.bottom };
    box.across = (value) => MARGIN.left + (box.width * (value - this.low)) / (this.high - this.low);
    box.up = (price) => MARGIN.top + (box.height * (top + pad - price)) / (top - bottom + 2 * pad);

    this.drawAxes(pen, box, bottom - pad, top + pad);
    pen.beginPath();
    pen.rect(MARGIN.left - 6, MARGIN.top, box.width + 12, box.height);
    pen.clip();
    this.drawPrices(pen, box, first, stop);
    this.drawEpisodes(pen, box);
    if (this.drag) {
      pen.fillStyle = "#1f5fbf22";
      pen.fillRect(this.drag[0], 0, this.drag[1] - this.drag[0], height);
    }
  }

  drawAxes(pen, box, bottom, top) {
    pen.font = "12px system-ui, sans-serif";
    pen.textBaseline = "middle";
    pen.textAlign = "right";
    for (const price of multiples(bottom, top, roundStep((top - bottom) / 7))) {
      pen.fillStyle = COLOURS.grid;
      pen.fillRect(MARGIN.left, Math.round(box.up(price)), box.width, 1);
      pen.fillStyle = "#52606d";
      pen.fillText(priceText(price), MARGIN.left - 8, box.up(price), MARGIN.left - 10);
    }
    const count = Math.max(2, box.width / 110);
    const marks = this.timed
      ? timeMarks(this.low, this.high, count)
      : multiples(this.low, this.high, Math.max(1, roundStep((this.high - this.low) / count))).map((n) => [n, String(n)]);
    pen.textAlign = "center";
    for (const [value, label] of marks) pen.fillText(label, box.across(value), MARGIN.top + box.height + 14);
  }

  // Each column of pixels spans its lowest to its highest price, so that no spike is lost.
  drawPrices(pen, box, first, stop) {
    pen.beginPath();
    for (let i = first; i < stop; ) {
      const across = box.across(this.x[i]), end = this.valueAt(Math.floor(across) + 1);
      let low = this.y[i], high = low;
      pen.lineTo(across, box.up(low));
      for (i++; i < stop && this.x[i] < end; i++) {
        low = Math.min(low, this.y[i]);
        high = Math.max(high, this.y[i]);
      }
      for (const price of [low, high, this.y[i - 1]]) pen.lineTo(across, box.up(price));
    }
    pen.strokeStyle = COLOURS.price;
    pen.lineJoin = "round";
    pen.stroke();
  }

  drawEpisodes(pen, box) {
    const within = (value) => Math.max(-10, Math.min(box.across(value), MARGIN.left + box.width + 10));
    pen.fillStyle = BANDS.silent;
    for (const roll of this.rolls) pen.fillRect(within(roll), MARGIN.top, 1.5, 12);
    for (const { began, ended, detected, price, up, steps, band } of this.episodes) {
      if (ended < this.low || steps[0][0] > this.high) continue;
      if (band) {
        const height = band === "silent" ? box.height : 8;
        pen.fillStyle = BANDS[band] + (band === "silent" ? "40" : "e6");
        pen.fillRect(within(began), MARGIN.top + box.height - height, Math.max(2, within(ended) - within(began)), height);
        continue;
      }
      pen.fillStyle = up ? COLOURS.up : COLOURS.down;
      pen.globalAlpha = 0.13;
      pen.fillRect(within(began), MARGIN.top, Math.max(1, within(ended) - within(began)), box.height);
      pen.globalAlpha = 1;
      pen.beginPath();
      steps.forEach(([from, level], k) => {
        if (k) pen.lineTo(within(from), box.up(steps[k - 1][1]));
        pen.lineTo(within(from), box.up(level));
      });
      pen.strokeStyle = COLOURS.level;
      pen.lineWidth = 2;
      pen.stroke();
      if (detected === null) continue;
      const across = box.across(detected), middle = box.up(price), tip = up ? -6 : 6;
      pen.beginPath();
      pen.moveTo(across, middle + tip);
      pen.lineTo(across - 6, middle - tip);
      pen.lineTo(across + 6, middle - tip);
      pen.fill();
    }
  }
}

const charts = data.charts.map((series) => new Chart(series));
const headings = add(document.querySelector("thead"), "tr");
for (const heading of data.headings) add(headings, "th", heading);

const body = document.querySelector("tbody"), more = document.getElementById("more");
more.onclick = () => {
  for (const alert of data.alerts.slice(body.rows.length, body.rows.length + ROWS_AT_ONCE)) {
    const row = add(body, "tr");
    row.className = alert.class;
    row.tabIndex = 0;
    row.onclick = () => charts[alert.chart]?.showEpisode(alert.place);
    row.onkeydown = (event) => { if (event.key === "Enter") row.click(); };
    for (const cell of alert.cells) add(row, "td", cell);
  }
  more.hidden = body.rows.length === data.alerts.length;
};
more.onclick();
