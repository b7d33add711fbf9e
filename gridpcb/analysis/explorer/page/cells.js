// The coloured cells, as a Leaflet layer that paints its own tiles.
"use strict";

const OPAQUE = 255;

const CellLayer = L.GridLayer.extend({
  initialize(options) {
    L.setOptions(this, options);
    this.canvases = new Map();
    this.on("tileunload", (event) => this.canvases.delete(event.tile));
  },

  createTile(coordinates) {
    const canvas = document.createElement("canvas");
    canvas.width = canvas.height = this.options.tileSize;
    this.canvases.set(canvas, coordinates);
    this.paint(canvas, coordinates);
    return canvas;
  },

  // Painting over the tiles avoids the flicker of Leaflet's own redraw.
  show(grid, rates, scale) {
    Object.assign(this, { grid, rates, scale });
    this.canvases.forEach((coordinates, canvas) => this.paint(canvas, coordinates));
  },

  paint(canvas, tile) {
    if (!this.grid) {
      return;
    }
    const size = canvas.width;
    const pixel = 2 ** -tile.z;
    const columns = spans(this.grid.x_edges, tile.x * size * pixel, pixel, size);
    const rows = spans(this.grid.y_edges, -(tile.y + 1) * size * pixel, pixel, size).reverse();
    const image = new ImageData(size, size);
    for (let down = 0; down < size; down++) {
      for (let right = 0; right < size; right++) {
        const rate = this.largestIn(rows[down], columns[right]);
        if (rate !== 0) {
          setPixel(image, down * size + right, colourOf(this.scale, rate));
        }
      }
    }
    canvas.getContext("2d").putImageData(image, 0, 0);
  },

  // A pixel that covers several cells shows the highest, so that no hotspot vanishes from afar.
  largestIn(rows, columns) {
    let largest = 0;
    for (let row = rows.first; row <= rows.last; row++) {
      for (let column = columns.first; column <= columns.last; column++) {
        const slot = this.grid.slots[row * this.grid.columns + column];
        if (slot !== NOWHERE && Math.abs(this.rates[slot]) > Math.abs(largest)) {
          largest = this.rates[slot];
        }
      }
    }
    return largest;
  },
});

// For each pixel along one axis, the first and the last column or row that it shows.
function spans(edges, start, pixel, count) {
  return Array.from({ length: count }, (_, step) => {
    const first = intervalOf(edges, start + step * pixel);
    const next = intervalOf(edges, start + (step + 1) * pixel);
    const last = Math.max(first, next - 1);
    return { first: Math.max(first, 0), last: Math.min(last, edges.length - 2) };
  });
}

function setPixel(image, pixel, colour) {
  image.data[4 * pixel] = colour[0];
  image.data[4 * pixel + 1] = colour[1];
  image.data[4 * pixel + 2] = colour[2];
  image.data[4 * pixel + 3] = OPAQUE;
}
