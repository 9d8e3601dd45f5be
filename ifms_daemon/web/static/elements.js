// Builders of the page's elements. All is built from nodes, never from markup, so a station's text stays text.

const SIGNS = { good: "✓", warn: "▲", bad: "✕", none: "○" };
const QUALITY_TONES = { good: "good", suspect: "warn", bad: "bad", test: "none" };

export const byId = (id) => document.getElementById(id);

function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...present(children));
  return node;
}

const present = (children) => children.flat(Infinity).filter((child) => child);

export const html = (name, attributes, ...children) => filled(document.createElement(name), attributes, children);

export const svg = (name, attributes, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);

// Gives an element these children. If nothing has changed it is left alone,
// so a selection survives and a screen reader doesn't repeat it.
export function show(id, ...children) {
  const target = byId(id);
  const fresh = filled(target.cloneNode(), {}, children);
  if (!fresh.isEqualNode(target)) target.replaceChildren(...fresh.childNodes);
}

export const badge = (tone, text) => html("span", { class: `badge ${tone}` }, `${SIGNS[tone]} ${text}`);

export const qualityBadge = (quality, text = quality) => badge(QUALITY_TONES[quality] ?? "none", text);

export const notice = (tone, text, kind = "") => html("p", { class: `notice ${tone} ${kind}` }, `${SIGNS[tone]} ${text}`);

export const tile = (name, value, unit, remark) =>
  html("div", {}, html("dt", {}, name),
    html("dd", {}, html("b", {}, value), html("small", {}, ` ${unit}`), html("small", {}, remark)));

export const link = (address, text) => html("a", { href: address }, text);

export const legendKey = (kind, text) => html("span", {}, html("i", { class: `key ${kind}` }), text);

export const item = (tone, title, detail) =>
  html("li", {}, html("span", { class: `sign ${tone}` }, SIGNS[tone]),
    html("div", {}, html("b", {}, title), html("small", {}, detail)));

export const line = (kind, x1, y1, x2, y2) => svg("line", { class: kind, x1, y1, x2, y2 });

export const box = (kind, x, y, width, height, rx = 0) =>
  svg("rect", { class: kind, x, y, width: Math.max(width, 0), height: Math.max(height, 0), rx });

export const label = (kind, x, y, anchor, ...text) =>
  svg("text", { class: kind, x, y, "text-anchor": anchor, "dominant-baseline": "central" }, text);

export const path = (kind, points) =>
  svg("path", { class: kind, d: `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}h0` });
