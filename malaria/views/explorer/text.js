// Elements, numbers and labels. All text goes in as text nodes.
// A label is a list of words and symbols; a symbol is {name, stem, subscript}.

const SPACES = {
  "http://www.w3.org/2000/svg": ["svg", "g", "path", "circle", "rect", "text", "tspan"],
  "http://www.w3.org/1998/Math/MathML": ["math", "msub", "mi"],
};
export const R0 = { name: "R0", stem: "R", subscript: "0" };

export function element(tag, attributes = {}, ...children) {
  const space = Object.keys(SPACES).find((key) => SPACES[key].includes(tag));
  const node = space ? document.createElementNS(space, tag) : document.createElement(tag);
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(key, value);
    else node.setAttribute(key, value);
  }
  node.append(...children);
  return node;
}

export function short(value, digits = 4) {
  const rounded = Number(value.toPrecision(digits));
  return rounded && (Math.abs(rounded) >= 1e6 || Math.abs(rounded) < 1e-3) ? rounded.toExponential().replace("+", "") : `${rounded}`;
}

export const joined = (labels, separator) => labels.flatMap((label, k) => (k ? [separator, ...label] : label));
export const withUnit = (label, unit) => (unit ? [...label, ` (${unit})`] : label);
export const asWords = (label) => label.map((piece) => piece.name ?? piece).join("");

export const asHtml = (label) => label.map((piece) => {
  if (!piece.name) return piece;
  const stem = element("mi", {}, piece.stem);
  return element("math", {}, piece.subscript ? element("msub", {}, stem, element("mi", {}, piece.subscript)) : stem);
});

// Not MathML, which a saved figure could not take into a slide.
export function asSvg(label) {
  const font = (size) => ({ "font-family": "'STIX Two Text', 'Times New Roman', serif", "font-size": size });
  return label.flatMap((piece) => (!piece.name ? piece : [
    element("tspan", { ...font(16), "font-style": piece.stem.normalize("NFD").match(/\p{L}/gu)?.length === 1 ? "italic" : "normal" }, piece.stem),
    element("tspan", { ...font(12), dy: 4 }, piece.subscript || "\u200b"),
    element("tspan", { dy: -4 }, "\u200b"),
  ]));
}
