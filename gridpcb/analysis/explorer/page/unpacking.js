// The page's data, as packing.py stored it: JSON in which each array is the number of a compressed block.
"use strict";

const ARRAY_TYPES = { int32: Int32Array, float32: Float32Array, float64: Float64Array };

async function inflated(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) {
    bytes[i] = text.charCodeAt(i);
  }
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

// A block holds the first byte of every number, then the second, and so on.
function numbersOf(bytes, ArrayType) {
  const width = ArrayType.BYTES_PER_ELEMENT;
  const count = bytes.length / width;
  const ordered = new Uint8Array(bytes.length);
  for (let byte = 0; byte < width; byte++) {
    for (let i = 0; i < count; i++) {
      ordered[i * width + byte] = bytes[byte * count + i];
    }
  }
  return new ArrayType(ordered.buffer);
}

// Whole numbers are stored as steps from the one before.
function addUp(steps) {
  for (let i = 1; i < steps.length; i++) {
    steps[i] += steps[i - 1];
  }
  return steps;
}

function decoded(bytes, type) {
  if (type === "texts") {
    return JSON.parse(new TextDecoder().decode(bytes));
  }
  const numbers = numbersOf(bytes, ARRAY_TYPES[type]);
  if (type === "int32") {
    return addUp(numbers);
  }
  return numbers;
}

async function unpackContents() {
  const scripts = [...document.querySelectorAll("script.block")];
  const blocks = await Promise.all(scripts.map((script) => inflated(script.textContent)));
  const arrays = new Map();
  return JSON.parse(byId("contents").textContent, (key, value) => {
    if (value?.block === undefined) {
      return value;
    }
    if (!arrays.has(value.block)) {
      arrays.set(value.block, decoded(blocks[value.block], value.type));
    }
    return arrays.get(value.block);
  });
}
