// One result as its factors, multiplied out when asked. factors.py gives the formula.
// A choice is a variable's name, a source and a year. A source is ALL_SOURCES, "group:NAME" or "code:NAME".
"use strict";

const ALL_SOURCES = "";
const GRAMS_PER_KG = 1000;
const ROUNDING = { Float64Array: 1e-12, Float32Array: 1e-6 };

class Scenario {
  constructor(packed, grids) {
    Object.assign(this, packed);
    this.grid = grids[packed.grid];
    this.plainNames = new Map(packed.plainNames);
    this.slotCount = this.grid.cells.length;
    this.sites.slot = this.sites.cell.map((cell) => this.grid.slotOf(cell));
    this.rowSums = this.sumRows();
    this.rounding = ROUNDING[this.shares.share.constructor.name];
  }

  sumRows() {
    const { starts, share } = this.shares;
    const sums = new Float64Array(starts.length - 1);
    for (let row = 0; row < sums.length; row++) {
      for (let i = starts[row]; i < starts[row + 1]; i++) {
        sums[row] += share[i];
      }
    }
    return sums;
  }

  variable(name) {
    return this.variables.find((variable) => variable.name === name);
  }

  partOfYear(year) {
    return this.partsOfYear[this.years.indexOf(year)];
  }

  // Such as "projected"; empty for a year whose totals were given.
  status(variable, year) {
    return this.variable(variable).statuses[this.years.indexOf(year)];
  }

  // Such as "2035 (projected)".
  yearLabel(variable, year) {
    const status = this.status(variable, year);
    if (status) {
      return `${year} (${status})`;
    }
    return String(year);
  }

  // The groups that emit a variable in any year, each with its codes.
  sourcesOf(variable) {
    const { label, kind, labels } = this.components;
    const weights = this.variable(variable).weights;
    const groups = new Map();
    for (const own of new Set(label.filter((_, component) => weights[kind[component]] > 0))) {
      const codes = groups.get(labels.group[own]) ?? new Set();
      groups.set(labels.group[own], codes.add(labels.source[own]));
    }
    return groups;
  }

  // Calls back with the number and the kg of each component of a choice. Components are sorted by year.
  eachComponent(choice, callback) {
    const { year, label, kind, kg, labels } = this.components;
    const weights = this.variable(choice.variable).weights;
    const isChosen = this.chosenLabels(choice.source, labels);
    for (let component = intervalOf(year, choice.year - 1) + 1; year[component] === choice.year; component++) {
      const own = kg[component] * weights[kind[component]];
      if (own > 0 && isChosen[label[component]]) {
        callback(component, own);
      }
    }
  }

  chosenLabels(source, labels) {
    if (this.lastChosen?.source !== source) {
      const matches = (code, i) => [ALL_SOURCES, "code:" + code, "group:" + labels.group[i]].includes(source);
      this.lastChosen = { source, isChosen: labels.source.map(matches) };
    }
    return this.lastChosen.isChosen;
  }

  // The kg on the grid, and how much of it is Tier 1's estimate.
  total(choice) {
    const sums = { kg: 0, tier1: 0 };
    this.eachComponent(choice, (component, kg) => {
      const onGrid = kg * this.rowSums[this.components.row[component]];
      sums.kg += onGrid;
      sums.tier1 += onGrid * this.components.tier1[component];
    });
    return sums;
  }

  // The kg by slot, which includes that of the sites, and the kg by site.
  masses(choice) {
    const { starts, target, share } = this.shares;
    const byRow = new Float64Array(starts.length - 1);
    this.eachComponent(choice, (component, kg) => {
      byRow[this.components.row[component]] += kg;
    });
    const byTarget = new Float64Array(this.slotCount + this.sites.cell.length);
    byRow.forEach((kg, row) => {
      for (let i = starts[row]; kg > 0 && i < starts[row + 1]; i++) {
        byTarget[target[i]] += kg * share[i];
      }
    });
    return this.withSitesInCells(byTarget.subarray(0, this.slotCount), byTarget.subarray(this.slotCount));
  }

  withSitesInCells(cells, sites) {
    sites.forEach((kg, site) => {
      if (kg > 0) {
        cells[this.sites.slot[site]] += kg;
      }
    });
    return { cells, sites };
  }

  // From kg by slot to g per km² a year.
  rates(masses, year) {
    const factor = GRAMS_PER_KG / this.partOfYear(year);
    return masses.map((kg, slot) => (kg * factor) / this.grid.km2[slot]);
  }

  // What each row of shares puts into one cell.
  piecesIn(slot) {
    const { starts, target, share } = this.shares;
    const ownTargets = [slot];
    this.sites.slot.forEach((own, site) => {
      if (own === slot) {
        ownTargets.push(this.slotCount + site);
      }
    });
    return (row) => {
      const targets = target.subarray(starts[row], starts[row + 1]);
      const places = ownTargets.map((own) => intervalOf(targets, own)).filter((at, i) => targets[at] === ownTargets[i]);
      return places.map((at) => ({ site: targets[at] - this.slotCount, share: share[starts[row] + at] }));
    };
  }

  // The rows that `gridpcb explain` gives, the largest first.
  parts(choice, slot) {
    const piecesOf = this.piecesIn(slot);
    const parts = new Map();
    this.eachComponent(choice, (component, kg) => {
      for (const piece of piecesOf(this.components.row[component])) {
        const part = this.emptyPart(component, piece.site);
        const key = JSON.stringify([part, Math.max(piece.site, NOWHERE)]);
        parts.set(key, { ...part, kg: kg * piece.share + (parts.get(key)?.kg ?? 0) });
      }
    });
    return [...parts.values()].sort((first, second) => second.kg - first.kg);
  }

  emptyPart(component, site) {
    const { labels, label, tier1 } = this.components;
    const own = label[component];
    const origin = { country: labels.country[own], source: labels.source[own], isTier1: tier1[component] === 1 };
    if (site < 0) {
      return { ...origin, site: "", basis: labels.basis[own], followed: labels.followed[own] };
    }
    return { ...origin, site: this.sites.name[site], basis: this.sites.basis[site], followed: this.sites.followed[site] };
  }

  // One cell's kg in each year.
  courseOf(choice, slot) {
    const piecesOf = this.piecesIn(slot);
    const shareOfRow = this.rowSums.map((_, row) => piecesOf(row).reduce((sum, piece) => sum + piece.share, 0));
    return this.years.map((year) => {
      let sum = 0;
      this.eachComponent({ ...choice, year }, (component, kg) => {
        sum += kg * shareOfRow[this.components.row[component]];
      });
      return sum;
    });
  }
}
