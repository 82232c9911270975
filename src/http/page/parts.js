// The pieces that several views use.

import { query } from './api.js';
import { ago, code, html, time } from './text.js';

const LONGEST_LISTED_KEY = 120;

export const spoken = (verdict) => verdict.replace('_', ' ');
export const pill = (kind, text = spoken(kind)) => html('span', { class: `pill ${kind}` }, text);
export const quiet = (...text) => html('p', { class: 'quiet' }, text);
export const notice = (kind, ...text) => html('p', { class: `notice ${kind}` }, text);
export const link = (params, ...text) => html('a', { href: query(params) }, text);
export const withCode = (text) => text.split('`').map((part, index) => (index % 2 ? code(part) : part));
export const sentence = (text) => withCode(`${text.charAt(0).toUpperCase()}${text.slice(1)}${text.endsWith('?') ? '' : '.'}`);
export const shownKey = (key) => key || '""';

export const card = (title, ...content) => html('section', {}, html('div', { class: 'title' }, title), content);

// Both ends are kept, since keys tend to differ at one of them.
export function keyLink({ monitor, key }) {
  const characters = [...shownKey(key)];
  if (characters.length > LONGEST_LISTED_KEY) {
    characters.splice(LONGEST_LISTED_KEY / 2, characters.length - LONGEST_LISTED_KEY, '…');
  }
  return html('a', { class: 'key', href: query({ monitor, key }) }, characters.join(''));
}

// A message begins with its key, in which a backtick is no markup. There, what is unsafe on a
// terminal is escaped, so the key's length is known only by matching it.
export function withoutKey({ key, message }) {
  let at = 0;
  for (const character of key) {
    const rest = message.slice(at);
    const written = rest.startsWith(character) ? character : rest.match(/^\\(u\{\w+\}|\w)/)?.[0];
    if (written == null) return message;
    at += written.length;
  }
  return message.slice(at).trimStart();
}

export const fieldValue = (value) => (typeof value === 'string' ? value : JSON.stringify(value));

export const fieldsLine = (fields) =>
  html('span', { class: 'fields' },
    Object.entries(fields).map(([name, value]) => `${name}=${fieldValue(value)}`).join('  '));

export const rows = (items) => html('ul', { class: 'rows' }, items);

// On a phone, `what` comes first and the rest goes below it.
export const row = ({ verdict, monitor }, when, ...what) =>
  html('li', {},
    html('p', { class: 'what' }, what), pill(verdict),
    html('span', { class: 'quiet monitor-name' }, monitor), html('span', { class: 'quiet when' }, when));

export const eventRow = (event) =>
  row(event, event.time != null && time(event.time), keyLink(event), ' ', withCode(withoutKey(event)));

export const moment = (iso, now) => [time(iso), ' ', html('span', { class: 'quiet ago' }, `(${ago(iso, now)})`)];

export const shardList = (shards) => `${shards.length === 1 ? 'shard' : 'shards'} ${shards.join(', ')}`;
