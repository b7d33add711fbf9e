// The Leaflet map: land, cells, borders, sites and towns. Its coordinates are km in the grid's own plane.
"use strict";

const LEAST_ZOOM = -8;
const MOST_SITES = 100;
const MOST_TOWNS = 24;
const SITE_ROOM = { x: 14, y: 14 }; // pixels
const TOWN_ROOM = { x: 120, y: 50 }; // pixels
const CELL_PIXELS = 28; // when a hotspot is visited
const MOST_CELL_PIXELS = 500;
const PANES = ["sea", "land", "cells", "borders", "sites", "towns"]; // from the bottom up

class Atlas {
  constructor() {
    this.map = L.map("map", { crs: L.CRS.Simple, minZoom: LEAST_ZOOM, zoomSnap: 0.25, attributionControl: false });
    PANES.forEach((name, level) => {
      this.map.createPane(name).style.zIndex = 300 + level;
    });
    const onPane = (pane) => ({ renderer: L.canvas({ pane, padding: 0.3 }), interactive: false });
    this.land = L.polygon([], { ...onPane("land"), stroke: false, fillColor: "#f7f7f5", fillOpacity: 1 });
    this.borders = L.polygon([], { ...onPane("borders"), fill: false, color: "#27313b", weight: 0.7, opacity: 0.9 });
    this.frame = L.polygon([], { ...onPane("sea"), color: "#9aa5b1", weight: 1, fillColor: "#d7e6f1", fillOpacity: 1 });
    this.outline = L.polygon([], { ...onPane("towns"), fill: false, color: "#00c2d1", weight: 3 });
    this.cells = new CellLayer({ pane: "cells", minZoom: LEAST_ZOOM, maxZoom: 30 });
    this.siteStyle = { ...onPane("sites"), fill: false, color: "#0b6aa2" };
    this.markers = L.layerGroup();
    this.towns = L.layerGroup();
    this.sites = [];
    this.map.on("moveend", () => {
      this.drawSites();
      this.drawTowns();
    });
  }

  setGrid(grid) {
    const keepsView = this.grid?.plane === grid.plane && this.map.getBounds().intersects(grid.home);
    this.grid = grid;
    this.sites = [];
    this.map.setMaxZoom(this.zoomFor(0, MOST_CELL_PIXELS));
    if (!keepsView) {
      this.map.fitBounds(grid.home, { animate: false });
    }
    const rings = grid.rings();
    this.land.setLatLngs(rings);
    this.borders.setLatLngs(rings);
    this.frame.setLatLngs(cornersOf(grid.bounds));
    for (const layer of [this.land, this.cells, this.borders, this.frame, this.markers, this.towns, this.outline]) {
      layer.addTo(this.map);
    }
    this.drawTowns();
  }

  zoomFor(cell, pixels) {
    const bounds = this.grid.boundsOf(cell);
    return Math.round(Math.log2(pixels / (bounds.getNorth() - bounds.getSouth())));
  }

  visit(cell) {
    const zoom = Math.max(this.map.getZoom(), this.zoomFor(cell, CELL_PIXELS));
    this.map.setView(this.grid.boundsOf(cell).getCenter(), zoom);
  }

  mark(cell) {
    this.outline.setLatLngs([]);
    if (cell !== NOWHERE) {
      this.outline.setLatLngs(cornersOf(this.grid.boundsOf(cell)));
    }
  }

  // The largest come first.
  setSites(sites) {
    this.sites = sites;
    this.drawSites();
  }

  drawSites() {
    const view = this.map.getBounds();
    const inView = this.sites.filter((site) => view.contains(site.point));
    this.markers.clearLayers();
    const drawn = this.apart(inView, MOST_SITES, SITE_ROOM);
    drawn.forEach((site) => this.drawRing(site));
    byId("legend-sites").hidden = this.sites.length === 0;
    byId("legend-count").hidden = drawn.length === inView.length;
    byId("legend-count").textContent = `${drawn.length} of ${rounded(inView.length)} sites. Zoom in for more.`;
  }

  // A ring leaves its cell to be seen. The white one beneath sets it off from dark cells.
  drawRing(site) {
    const radius = 3.5 + 10 * Math.sqrt(site.kg / this.sites[0].kg);
    const style = { ...this.siteStyle, radius, weight: 1.5 };
    L.circleMarker(site.point, { ...style, color: "white", opacity: 0.7, weight: 2.5 }).addTo(this.markers);
    if (site.isAllocated) {
      Object.assign(style, { dashArray: "3 2", lineCap: "butt" });
    }
    L.circleMarker(site.point, style).addTo(this.markers);
  }

  drawTowns() {
    const view = this.map.getBounds();
    const inView = this.grid.towns.filter((town) => view.contains(town.point));
    this.towns.clearLayers();
    for (const town of this.apart(inView, MOST_TOWNS, TOWN_ROOM)) {
      this.towns.addLayer(townLabel(town));
    }
  }

  // The first few places that leave each other room on the screen.
  apart(places, most, room) {
    const chosen = [];
    const taken = [];
    for (let i = 0; i < places.length && chosen.length < most; i++) {
      const pixel = this.map.latLngToContainerPoint(places[i].point);
      if (!taken.some((other) => crowd(pixel, other, room))) {
        chosen.push(places[i]);
        taken.push(pixel);
      }
    }
    return chosen;
  }
}

function crowd(pixel, other, room) {
  return Math.abs(pixel.x - other.x) < room.x && Math.abs(pixel.y - other.y) < room.y;
}

function townLabel({ name, point }) {
  const icon = L.divIcon({ html: element("span", "", name), className: "town", iconSize: [5, 5] });
  return L.marker(point, { icon, pane: "towns", interactive: false, keyboard: false });
}

function cornersOf(bounds) {
  return [bounds.getSouthWest(), bounds.getNorthWest(), bounds.getNorthEast(), bounds.getSouthEast()];
}
