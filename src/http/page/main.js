// Keeps the page up to date while it is visible.

import { query, Refusal } from './api.js';
import { notice, sentence } from './parts.js';
import { html } from './text.js';
import { viewAt } from './views.js';

const PARTS = ['process', 'notices', 'found', 'alerts', 'violations', 'warnings', 'monitors', 'events', 'about'];
const input = document.getElementById('key');

// Replacing an element between press and release would swallow the click.
let isPressed = false;
addEventListener('pointerdown', (event) => { isPressed = event.button === 0; });
for (const name of ['pointerup', 'pointercancel', 'blur']) addEventListener(name, () => { isPressed = false; });

function show(id, ...content) {
  const [old, fresh] = [document.getElementById(id), html('div', {}, content)];
  const selection = getSelection();
  const isBeingCopied = !selection.isCollapsed && old.contains(selection.anchorNode);
  if (isPressed || isBeingCopied || old.innerHTML === fresh.innerHTML) return;
  const focused = old.contains(document.activeElement) && document.activeElement.href;
  old.replaceChildren(...fresh.childNodes);
  [...old.querySelectorAll('a')].find((link) => link.href === focused)?.focus({ preventScroll: true });
}

function failure(error, key) {
  if (!(error instanceof Refusal)) return `presume does not answer (${error.message}). What is shown is out of date.`;
  const onward = key == null ? ['./', 'Show all monitors'] : [query({ key }), 'Look for the key in all monitors'];
  return [sentence(error.message), ' ', html('a', { href: onward[0] }, onward[1])];
}

async function update(view, key) {
  try {
    const parts = await view.load();
    document.title = parts.title;
    for (const id of PARTS) show(id, parts[id]);
    show('offline');
    document.body.classList.remove('stale');
  } catch (error) {
    show('offline', notice('false', failure(error, key)));
    document.body.classList.add('stale');
  }
}

// `#key=` is the older form of an entity's address.
function followFragment() {
  const key = new URLSearchParams(location.hash.slice(1)).get('key');
  if (key != null) location.replace(query({ key }));
}
addEventListener('hashchange', followFragment);
followFragment();

input.form.addEventListener('submit', (event) => {
  event.preventDefault();
  location.assign(input.value ? query({ key: input.value }) : './');
});

const params = new URLSearchParams(location.search);
const address = { key: params.get('key') };
for (const name of ['monitor', 'verdict', 'cursor']) address[name] = params.get(name) || null;
document.body.classList.toggle('of-entity', address.key != null);

const view = viewAt(address);
for (let isFirst = true; ; isFirst = false) {
  if (isFirst || !document.hidden) await update(view, address.key);
  await new Promise((resume) => setTimeout(resume, view.pause));
}
