// Numbers and elements. All text enters the page through `element`, so a name is never read as markup.
"use strict";

function byId(id) {
  return document.getElementById(id);
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function rounded(value, digits = 3) {
  const isTiny = value !== 0 && Math.abs(value) < 1e-4;
  if (isTiny) {
    return value.toExponential(digits - 1);
  }
  if (Math.abs(value) >= 10 ** digits) {
    return value.toLocaleString("en", { maximumFractionDigits: 0 });
  }
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

function signed(value, digits = 3) {
  if (value > 0) {
    return "+" + rounded(value, digits);
  }
  return rounded(value, digits);
}

function percent(share) {
  if (share < 0.001) {
    return "<0.1 %";
  }
  return (100 * share).toFixed(1) + " %";
}

function degrees(value, positive, negative) {
  const size = Number(Math.abs(value).toFixed(3));
  if (value < 0) {
    return `${size}° ${negative}`;
  }
  return `${size}° ${positive}`;
}

function joined(texts) {
  return texts.filter(Boolean).join(" · ");
}
