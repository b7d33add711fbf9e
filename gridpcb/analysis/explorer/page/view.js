// The numbers behind what is on the screen: one choice of one scenario, or its change from the base.
"use strict";

const HOTSPOTS = 25;
const WHOLE = 1 - 1e-9;

class View {
  // `base` is null unless the change is shown.
  constructor(scenario, choice, base) {
    Object.assign(this, { scenario, choice, base });
    this.grid = scenario.grid;
    this.own = scenario.masses(choice);
    this.masses = this.own.cells;
    if (base) {
      this.before = base.masses(choice).cells;
      this.masses = this.own.cells.map((kg, slot) => change(this.before[slot], kg, scenario.rounding));
    }
    this.rates = scenario.rates(this.masses, choice.year);
  }

  get period() {
    const label = this.scenario.yearLabel(this.choice.variable, this.choice.year);
    if (this.scenario.partOfYear(this.choice.year) < WHOLE) {
      return `the run's dates of ${label}`;
    }
    return label;
  }

  get title() {
    return this.scenario.variable(this.choice.variable).title;
  }

  number(value, digits) {
    if (this.base) {
      return signed(value, digits);
    }
    return rounded(value, digits);
  }

  total() {
    const own = this.scenario.total(this.choice).kg;
    if (this.base) {
      return change(this.base.total(this.choice).kg, own, this.scenario.rounding);
    }
    return own;
  }

  course() {
    return this.scenario.years.map((year) => this.scenario.total({ ...this.choice, year }).kg);
  }

  parts(slot) {
    return this.scenario.parts(this.choice, slot);
  }

  // The slots with the highest rates, whatever their sign.
  hotspots() {
    const size = (slot) => Math.abs(this.rates[slot]);
    const best = [];
    for (let slot = 0; slot < this.rates.length; slot++) {
      if (size(slot) > 0 && (best.length < HOTSPOTS || size(slot) > size(best.at(-1)))) {
        best.push(slot);
        best.sort((first, second) => size(second) - size(first)).splice(HOTSPOTS);
      }
    }
    return best;
  }

  // One for each site that emits, the largest first. A site may have taken mass in several ways.
  sites() {
    const { name, x, y, slot, basis } = this.scenario.sites;
    const sites = new Map();
    this.own.sites.forEach((kg, row) => {
      if (kg > 0) {
        const key = JSON.stringify([name[row], x[row], y[row]]);
        const site = sites.get(key) ?? { name: name[row], slot: slot[row], kg: 0, isAllocated: true };
        site.point = L.latLng(y[row], x[row]);
        site.kg += kg;
        site.isAllocated &&= ["allocated", "estimated"].includes(basis[row]);
        sites.set(key, site);
      }
    });
    return [...sites.values()].sort((first, second) => second.kg - first.kg);
  }
}

// What differs by rounding alone has not changed.
function change(before, after, rounding) {
  if (Math.abs(after - before) <= rounding * Math.max(before, after)) {
    return 0;
  }
  return after - before;
}

// The years in which a scenario can be set against the base, cell by cell.
function comparableYears(scenario, base, choice) {
  const isComparable = scenario !== base && scenario.grid === base.grid && offers(base, choice);
  if (!isComparable) {
    return [];
  }
  return scenario.years.filter((year) => scenario.partOfYear(year) === base.partOfYear(year));
}

function offers(scenario, choice) {
  if (!scenario.variable(choice.variable)) {
    return false;
  }
  return sourceOptions(scenario, choice.variable).some((option) => option.value === choice.source);
}

// One scale serves all years and scenarios of a choice, so that a decline shows as one.
function amountTop(scenarios, choice) {
  const tops = scenarios.filter((scenario) => offers(scenario, choice)).map((scenario) => {
    const course = scenario.years.map((year) => scenario.total({ ...choice, year }).kg / scenario.partOfYear(year));
    const year = scenario.years[course.indexOf(Math.max(...course))];
    return topOf(new View(scenario, { ...choice, year }, null).rates);
  });
  return Math.max(...tops) || 1;
}

// That of the last year, or of the year in which the total changes most.
function changeTop(scenario, base, choice) {
  const years = comparableYears(scenario, base, choice);
  const sizes = years.map((year) => Math.abs(scenario.total({ ...choice, year }).kg - base.total({ ...choice, year }).kg));
  const telling = [years.at(-1), years[sizes.indexOf(Math.max(...sizes))]];
  return Math.max(...telling.map((year) => topOf(new View(scenario, { ...choice, year }, base).rates))) || 1;
}
