// Elements and wording. Whatever comes from logs becomes a text node, never markup.

// What would hide, or reorder the text around it.
const UNSAFE = /[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu;

const printable = (text) => text.replace(UNSAFE, (it) => `\\u{${it.codePointAt(0).toString(16)}}`);

// Children that are null or false are left out.
function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, printable(`${value}`));
  for (const child of children.flat(Infinity)) {
    if (child != null && child !== false) node.append(child instanceof Node ? child : printable(`${child}`));
  }
  return node;
}

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

export const code = (text) => html('code', {}, text);

export const number = (value) => value.toLocaleString('en');

export const counted = (value, noun, plural = `${noun}s`) => `${number(value)} ${value === 1 ? noun : plural}`;

// As events word it: 250ms, 31.5s, 1h30m.
export function span(seconds) {
  const ms = Math.round(seconds * 1000);
  const units = [[86400000, 'd'], [3600000, 'h'], [60000, 'm'], [1000, 's']];
  const index = units.findIndex(([length]) => ms >= length);
  if (index < 0) return `${ms}ms`;
  if (index === 3) return `${Math.floor(ms / 100) / 10}s`;
  const [[large, largeName], [small, smallName]] = units.slice(index);
  const rest = Math.floor((ms % large) / small);
  return `${Math.floor(ms / large)}${largeName}${rest ? rest + smallName : ''}`;
}

// In UTC, and without the date if that is today's.
export function time(iso) {
  const [date, clock] = iso.split('T');
  const isToday = new Date().toISOString().startsWith(date);
  return html('time', { title: iso }, isToday ? '' : `${date} `, clock.slice(0, 8), ' UTC');
}

// `now` is the server's, since a phone's clock may be wrong.
export function ago(iso, now) {
  const seconds = Math.floor((Date.parse(now) - Date.parse(iso)) / 1000);
  if (seconds < 1) return 'just now';
  return `${span(seconds < 60 ? seconds : seconds - (seconds % 60))} ago`;
}
