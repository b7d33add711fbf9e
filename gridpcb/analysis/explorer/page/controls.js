// The selectors. Each offers only what the ones before it hold, and keeps its value where it can.
"use strict";

const INDENT = "\u2003";

function sourceTitle(scenario, source) {
  const name = scenario.plainNames.get(source);
  if (name === source || source === "") {
    return name;
  }
  return `${name} (${source})`;
}

// Each sector, followed by its codes. A result with no decomposition has maps of whole sectors only.
function sourceOptions(scenario, variable) {
  const options = [{ value: ALL_SOURCES, text: "all sources" }];
  const groups = scenario.sourcesOf(variable);
  for (const group of [...groups.keys()].filter(Boolean).sort()) {
    options.push({ value: "group:" + group, text: sourceTitle(scenario, group) });
    const codes = [...groups.get(group)].filter((code) => scenario.hasDecomposition && code && code !== group);
    for (const code of codes.sort()) {
      options.push({ value: "code:" + code, text: INDENT + sourceTitle(scenario, code) });
    }
  }
  return options;
}

function offer(id, options, fallback) {
  const select = byId(id);
  const wanted = select.value;
  select.replaceChildren(...options.map((option) => new Option(option.text, option.value)));
  select.value = fallback;
  if (options.some((option) => option.value === wanted)) {
    select.value = wanted;
  }
  return select.value;
}

function offerScenarios(scenarios) {
  offer("scenario", scenarios.map((scenario, i) => ({ value: String(i), text: scenario.name })), "0");
  byId("scenario-box").hidden = byId("change-box").hidden = scenarios.length < 2;
  byId("sites-box").hidden = scenarios.every((scenario) => scenario.sites.name.length === 0);
  byId("change-name").textContent = `Change from “${scenarios[0].name}”`;
}

function settledChoice(scenario) {
  const variables = scenario.variables.map(({ name, title }) => ({ value: name, text: title }));
  const variable = offer("variable", variables, variables[0].value);
  const source = offer("source", sourceOptions(scenario, variable), ALL_SOURCES);
  return { variable, source, year: settledYear(scenario, variable) };
}

function settledYear(scenario, variable) {
  const years = scenario.years;
  const options = years.map((each) => ({ value: String(each), text: scenario.yearLabel(variable, each) }));
  const year = offer("year", options, years.at(-1));
  byId("slider").hidden = years.length < 2;
  byId("slider").max = years.length - 1;
  byId("slider").value = byId("year").selectedIndex;
  return Number(year);
}

// The base, if the change from it is asked for and can be had; else null.
function settledBase(scenario, base, choice) {
  const isPossible = comparableYears(scenario, base, choice).includes(choice.year);
  byId("change").disabled = !isPossible;
  byId("change-box").title = "For another scenario with the same grid, pollutant, source and year";
  if (isPossible && byId("change").checked) {
    return base;
  }
  byId("change").checked = false;
  return null;
}
