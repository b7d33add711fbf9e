// A grid in its own plane. Only the cells that ever emit carry data, and a slot is a cell's place among those.
"use strict";

const NOWHERE = -1;
const NEAR_KM = 10;
const FAR_KM = 40;

class Grid {
  constructor(packed) {
    Object.assign(this, packed);
    const { name, x, y } = packed.towns;
    this.towns = name.map((own, town) => ({ name: own, point: L.latLng(y[town], x[town]) }));
    this.columns = this.x_edges.length - 1;
    this.rows = this.y_edges.length - 1;
    this.slots = new Int32Array(this.columns * this.rows).fill(NOWHERE);
    this.cells.forEach((cell, slot) => {
      this.slots[cell] = slot;
    });
  }

  // Leaflet calls y "lat" and x "lng", whatever the plane.
  cellAt(point) {
    const column = intervalOf(this.x_edges, point.lng);
    const row = intervalOf(this.y_edges, point.lat);
    const isInside = column >= 0 && column < this.columns && row >= 0 && row < this.rows;
    if (!isInside) {
      return NOWHERE;
    }
    return row * this.columns + column;
  }

  slotOf(cell) {
    return this.slots[cell] ?? NOWHERE;
  }

  boundsOf(cell) {
    const row = Math.floor(cell / this.columns);
    const column = cell % this.columns;
    return L.latLngBounds([this.y_edges[row], this.x_edges[column]], [this.y_edges[row + 1], this.x_edges[column + 1]]);
  }

  get bounds() {
    return this.boundsOf(0).extend(this.boundsOf(this.slots.length - 1));
  }

  placeOf(slot) {
    const town = this.places[this.place[slot]];
    const km = this.placeKm[slot];
    if (km > FAR_KM) {
      return `${rounded(km)} km from ${town}`;
    }
    if (km > NEAR_KM) {
      return `near ${town}`;
    }
    return town;
  }

  positionOf(slot) {
    return `${degrees(this.lon[slot], "E", "W")}, ${degrees(this.lat[slot], "N", "S")}`;
  }

  rings() {
    const { starts, x, y } = this.land;
    const rings = [];
    for (let ring = 0; ring + 1 < starts.length; ring++) {
      const points = [];
      for (let i = starts[ring]; i < starts[ring + 1]; i++) {
        points.push(L.latLng(y[i], x[i]));
      }
      rings.push(points);
    }
    return rings;
  }
}

// The number of the last rising edge that is not above a value; -1 if there is none.
function intervalOf(edges, value) {
  let low = -1;
  let high = edges.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (edges[middle] <= value) {
      low = middle;
    } else {
      high = middle;
    }
  }
  return low;
}
