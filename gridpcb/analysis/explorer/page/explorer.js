// Ties the selectors, the map and the panel together.
"use strict";

class Explorer {
  constructor(contents) {
    const grids = contents.grids.map((packed) => new Grid(packed));
    this.scenarios = contents.scenarios.map((packed) => new Scenario(packed, grids));
    this.palettes = contents.palettes;
    this.meanings = contents.meanings;
    this.scales = new Map();
    this.cell = NOWHERE;
    offerScenarios(this.scenarios);
    settledChoice(this.scenarios[0]); // the selectors must have their size before the map takes the rest
    this.atlas = new Atlas();
    this.listen();
    this.update();
  }

  listen() {
    for (const id of ["scenario", "variable", "source", "year", "change", "sites"]) {
      byId(id).onchange = () => this.update();
    }
    byId("slider").oninput = () => this.chooseYear(this.view.scenario.years[byId("slider").value]);
    byId("close").onclick = () => this.chooseCell(NOWHERE);
    this.atlas.map.on({
      click: (event) => this.chooseCell(this.view.grid.cellAt(event.latlng)),
      mousemove: (event) => showPointer(this.view, this.sites, this.view.grid.cellAt(event.latlng), event.containerPoint),
      "mouseout movestart": () => {
        byId("pointer").hidden = true;
      },
    });
  }

  update() {
    const scenario = this.scenarios[byId("scenario").value];
    const choice = settledChoice(scenario);
    this.view = new View(scenario, choice, settledBase(scenario, this.scenarios[0], choice));
    if (this.atlas.grid !== scenario.grid) {
      this.atlas.setGrid(scenario.grid);
      this.cell = NOWHERE;
    }
    this.showMap();
    showSummary(this.view, this.meanings, (year) => this.chooseYear(year));
    showHotspots(this.view, (cell) => this.visit(cell));
    this.showChosenCell();
  }

  showMap() {
    const scale = this.scale();
    this.atlas.cells.show(this.view.grid, this.view.rates, scale);
    showLegend(scale, `${this.view.title}, g per km² a year${against(this.view)}`);
    this.sites = [];
    if (byId("sites").checked) {
      this.sites = this.view.sites();
    }
    this.atlas.setSites(this.sites);
    byId("legend-solid").textContent = solidRingName(this.view.scenario);
    byId("pointer").hidden = true;
  }

  scale() {
    const { scenario, choice, base } = this.view;
    const key = JSON.stringify([choice.variable, choice.source, base && scenario.name]);
    if (!this.scales.has(key)) {
      this.scales.set(key, this.newScale());
    }
    return this.scales.get(key);
  }

  newScale() {
    const { scenario, choice, base } = this.view;
    if (base) {
      return new ChangeScale(changeTop(scenario, base, choice), this.palettes.change);
    }
    return new AmountScale(amountTop(this.scenarios, choice), this.palettes.amount);
  }

  chooseYear(year) {
    byId("year").value = year;
    this.update();
  }

  visit(cell) {
    this.atlas.visit(cell);
    this.chooseCell(cell);
  }

  chooseCell(cell) {
    this.cell = cell;
    if (this.view.grid.slotOf(cell) === NOWHERE) {
      this.cell = NOWHERE;
    }
    this.showChosenCell();
    byId("cell").scrollIntoView({ block: "nearest" });
  }

  showChosenCell() {
    this.atlas.mark(this.cell);
    showCell(this.view, this.cell, (year) => this.chooseYear(year));
  }
}

unpackContents()
  .then((contents) => {
    window.explorer = new Explorer(contents);
  })
  .catch((error) => {
    byId("subject").textContent = `The map could not be opened. It needs a browser of 2023 or later. (${error})`;
    throw error;
  });
