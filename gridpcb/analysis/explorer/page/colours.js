// Colour scales and their legend. A scale gives each rate a position from 0 to 1.
"use strict";

const DECADES = 5;
const CHANGE_DECADES = 3;

class AmountScale {
  constructor(top, palette) {
    this.top = top;
    this.palette = palette;
  }

  position(rate) {
    return 1 + Math.log10(rate / this.top) / DECADES;
  }

  ticks() {
    const powers = Array.from({ length: DECADES + 1 }, (_, step) => step - DECADES);
    const ticks = powers.map((power) => tickText(this.top * 10 ** power));
    ticks[0] = "≤" + ticks[0];
    ticks[DECADES] = "≥" + ticks[DECADES];
    return ticks;
  }
}

class ChangeScale {
  constructor(top, palette) {
    this.top = top;
    this.palette = palette;
  }

  position(rate) {
    const size = Math.max(0, 1 + Math.log10(Math.abs(rate) / this.top) / CHANGE_DECADES);
    return 0.5 + (Math.sign(rate) * size) / 2;
  }

  ticks() {
    const sizes = Array.from({ length: CHANGE_DECADES }, (_, step) => tickText(this.top / 10 ** step));
    const falls = sizes.map((size) => "−" + size);
    const rises = sizes.map((size) => "+" + size).reverse();
    return [...falls, "0", ...rises];
  }
}

function tickText(value) {
  if (value < 0.001 || value > 10000) {
    return value.toExponential(0);
  }
  return rounded(value, 1);
}

// The power of ten that only a few extreme rates exceed.
function topOf(rates) {
  const sizes = Float32Array.from(rates.filter((rate) => rate !== 0).map(Math.abs)).sort();
  if (sizes.length === 0) {
    return 0;
  }
  const nearlyHighest = sizes[Math.ceil(0.999 * (sizes.length - 1))];
  return 10 ** Math.ceil(Math.log10(nearlyHighest));
}

function colourOf(scale, rate) {
  const position = Math.min(1, Math.max(0, scale.position(rate)));
  return scale.palette[Math.round(position * (scale.palette.length - 1))];
}

function showLegend(scale, title) {
  const colours = scale.palette.map((colour) => `rgb(${colour})`);
  byId("legend-title").textContent = title;
  byId("legend-colours").style.background = `linear-gradient(to right, ${colours})`;
  byId("legend-ticks").replaceChildren(...scale.ticks().map((tick) => element("span", "", tick)));
}
