// The panel beside the map: the total, the chosen cell and the hotspots; and the card under the pointer.
"use strict";

const MOST_PARTS = 5; // until the reader asks for all
const CELL_DIGITS = 4;
const POINTER_GAP = 14; // pixels
const TELLING_SITE = 0.05; // of a hotspot; a site with less is not named
const NEARLY_ALL = 0.9995;
const TIER_1 = "the Guidebook's Tier 1: a rough estimate from population alone, for about 1990 and for product use " +
  "only. Reported totals can differ twentyfold or more.";

function showSummary(view, meanings, chooseYear) {
  const source = byId("source").selectedOptions[0].text;
  byId("subject").textContent = `${view.title}, ${source}`;
  byId("total").textContent = view.number(view.total()) + " kg";
  byId("total-unit").textContent = `on the grid in ${view.period}${against(view)}`;
  showCourse(byId("course"), view, view.course(), chooseYear);
  const total = view.scenario.total(view.choice);
  byId("legend-rough").textContent = tier1Mark(total);
  const meaning = meanings[view.scenario.status(view.choice.variable, view.choice.year)];
  const notes = [meaning && `${meaning}.`, tier1Note(total), ...view.scenario.notes].filter(Boolean);
  byId("notes").replaceChildren(...notes.map((note) => element("p", "note", note)));
}

function against(view) {
  if (view.base) {
    return `, against “${view.base.name}”`;
  }
  return "";
}

function tier1Note(total) {
  if (total.tier1 === 0) {
    return "";
  }
  if (total.tier1 >= NEARLY_ALL * total.kg) {
    return `These totals are ${TIER_1}`;
  }
  return `${percent(total.tier1 / total.kg)} of this mass is ${TIER_1}`;
}

function tier1Mark(total) {
  if (total.tier1 === 0) {
    return "";
  }
  if (total.tier1 >= NEARLY_ALL * total.kg) {
    return "A rough estimate (Tier 1)";
  }
  return "Partly a rough estimate (Tier 1)";
}

// Files of release 0.1 do not say whether a site reported its mass.
function solidRingName(scenario) {
  if (scenario.sites.basis.includes("not recorded")) {
    return "site";
  }
  if (scenario.sites.basis.includes("scaled")) {
    return "reported or scaled";
  }
  return "reported";
}

// A bar for each year, which leads to that year.
function showCourse(box, view, course, chooseYear) {
  const years = view.scenario.years;
  const highest = Math.max(...course) || 1;
  const bars = years.map((year, i) => {
    const bar = element("button", "", element("span", ""));
    bar.classList.toggle("chosen", year === view.choice.year);
    bar.dataset.status = view.scenario.status(view.choice.variable, year);
    bar.firstChild.style.height = `${(100 * course[i]) / highest}%`;
    bar.title = `${view.scenario.yearLabel(view.choice.variable, year)}: ${rounded(course[i])} kg`;
    bar.tabIndex = -1;
    bar.onclick = () => chooseYear(year);
    return bar;
  });
  const ends = [bars[0], bars.at(-1)].map((bar) => element("span", "", bar.title));
  box.replaceChildren(element("div", "bars", ...bars), element("div", "ends quiet", ...ends));
  box.hidden = years.length < 2 || view.base !== null;
}

function showCell(view, cell, chooseYear) {
  const slot = view.grid.slotOf(cell);
  byId("cell").hidden = slot === NOWHERE;
  if (slot === NOWHERE) {
    return;
  }
  byId("cell-place").textContent = view.grid.placeOf(slot);
  byId("cell-position").textContent = `The cell at ${view.grid.positionOf(slot)}, of ${rounded(view.grid.km2[slot])} km²`;
  byId("cell-mass").value = view.masses[slot];
  byId("cell-mass").textContent = view.number(view.masses[slot], CELL_DIGITS) + " kg";
  byId("cell-unit").textContent = joined([`in ${view.period}`, rateText(view, slot)]);
  byId("cell-note").textContent = changeNote(view, slot);
  showCourse(byId("cell-course"), view, view.scenario.courseOf(view.choice, slot), chooseYear);
  showParts(view, view.parts(slot), MOST_PARTS);
}

function rateText(view, slot) {
  return `${view.number(view.rates[slot])} g per km² a year`;
}

function changeNote(view, slot) {
  if (!view.base) {
    return "";
  }
  const before = `${rounded(view.before[slot], CELL_DIGITS)} kg in “${view.base.name}”`;
  const after = `${rounded(view.own.cells[slot], CELL_DIGITS)} kg in “${view.scenario.name}”`;
  return `From ${before} to ${after}, whose parts these are.`;
}

function showParts(view, parts, most) {
  const whole = massOf(parts);
  const rows = parts.slice(0, most).map((part) => partRow(view, part, whole));
  const rest = parts.slice(most);
  if (rest.length > 0) {
    const more = element("button", "more", `Show ${rest.length} more`);
    more.onclick = () => showParts(view, parts, parts.length);
    rows.push(element("tr", "", element("td", "", more), massCell(massOf(rest), whole)));
  }
  byId("parts").replaceChildren(...rows);
}

function massOf(parts) {
  return parts.reduce((sum, part) => sum + part.kg, 0);
}

function partRow(view, part, whole) {
  const lines = [part.site, joined([part.country, sourceTitle(view.scenario, part.source)])].filter(Boolean);
  const basis = element("span", `basis ${part.basis}`, part.basis);
  const how = element("small", "", basis, " ", joined([part.followed, part.isTier1 && "Tier 1"]));
  const bar = element("div", "share");
  bar.style.width = `${(100 * part.kg) / whole}%`;
  const texts = element("td", "", lines[0], element("small", "", ...lines.slice(1)), how, bar);
  return element("tr", "part", texts, massCell(part.kg, whole));
}

function massCell(kg, whole) {
  const mass = element("data", "", rounded(kg, CELL_DIGITS) + " kg");
  mass.value = kg;
  return element("td", "number", mass, element("small", "", percent(kg / whole)));
}

function showHotspots(view, visit) {
  const rows = view.hotspots().map((slot, rank) => {
    const row = element(
      "tr",
      "",
      element("td", "number quiet", String(rank + 1)),
      element("td", "", view.grid.placeOf(slot), element("small", "", causeOf(view, slot))),
      element("td", "number", view.number(view.rates[slot])),
      element("td", "number", view.number(view.masses[slot])),
    );
    row.tabIndex = 0;
    row.onclick = () => visit(view.grid.cells[slot]);
    row.onkeydown = (event) => event.key === "Enter" && row.click();
    return row;
  });
  byId("hotspots").replaceChildren(...rows);
}

// The leading country, source and site of a cell. What leads a cell need not lead its change.
function causeOf(view, slot) {
  const parts = view.parts(slot);
  const country = leading(parts, "country");
  if (view.base) {
    return country.name;
  }
  const source = view.scenario.plainNames.get(leading(parts, "source").name);
  return joined([country.name, source, siteOf(parts)]);
}

function siteOf(parts) {
  const site = leading(parts.filter((part) => part.site), "site");
  if (site.kg < TELLING_SITE * massOf(parts)) {
    return "";
  }
  const marks = [];
  for (const basis of ["allocated", "estimated", "scaled"]) {
    const own = parts.filter((part) => part.site === site.name && part.basis === basis);
    if (massOf(own) >= WHOLE * site.kg) {
      marks.push(basis);
    } else if (own.length > 0) {
      marks.push(`partly ${basis}`);
    }
  }
  if (marks.length === 0) {
    return site.name;
  }
  return `${site.name} (${marks.join(", ")})`;
}

function leading(parts, column) {
  const sums = new Map();
  for (const part of parts) {
    sums.set(part[column], part.kg + (sums.get(part[column]) ?? 0));
  }
  const [name, kg] = [...sums].sort((first, second) => second[1] - first[1])[0] ?? ["", 0];
  return { name, kg };
}

function showPointer(view, sites, cell, pixel) {
  const card = byId("pointer");
  card.hidden = cell === NOWHERE;
  card.replaceChildren(...pointerLines(view, sites, view.grid.slotOf(cell)).map((line) => element("div", "", line)));
  const room = byId("map").getBoundingClientRect();
  card.style.left = `${besidePointer(pixel.x, card.offsetWidth, room.width)}px`;
  card.style.top = `${besidePointer(pixel.y, card.offsetHeight, room.height)}px`;
}

function pointerLines(view, sites, slot) {
  if (slot === NOWHERE) {
    return ["Nothing here in this result"];
  }
  const lines = [
    element("b", "", rateText(view, slot)),
    `${view.number(view.masses[slot])} kg in ${view.period}`,
    joined([view.grid.placeOf(slot), view.grid.positionOf(slot)]),
  ];
  const largestSite = sites.find((site) => site.slot === slot);
  if (largestSite) {
    lines.push(`Largest site: ${largestSite.name}`);
  }
  return lines;
}

function besidePointer(position, size, room) {
  if (position + POINTER_GAP + size > room) {
    return Math.max(0, position - POINTER_GAP - size);
  }
  return position + POINTER_GAP;
}
