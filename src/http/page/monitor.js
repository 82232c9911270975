// A monitor's card.

import { histogram } from './histogram.js';
import { isCurrent } from './notices.js';
import { fieldsLine, keyLink, link, pill, quiet, spoken, withCode } from './parts.js';
import { query } from './api.js';
import { code, counted, html, number, span } from './text.js';

// From worst to best.
const VERDICTS = {
  false: 'In violation, for certain',
  presumably_false: 'Has waited longer than history suggests',
  inconclusive: 'Too little history to judge',
  presumably_true: 'In order so far',
  true: 'Satisfied, for certain',
};
// With fewer waits than this since the process started, the learned ones are drawn instead.
const ENOUGH_TO_DRAW = 100;

// Totals begin with the process, and entities outlast it.
export const violationsOf = ({ entities, changes, retracted }) => Math.max(entities.false, changes.false - retracted);

export const isInTrouble = (monitor) =>
  monitor.alerts_firing + monitor.entities.presumably_false + violationsOf(monitor) > 0;

function headline(monitor, status) {
  const { alerts_firing: firing, entities: { presumably_false: presumed }, waits, steps, expired } = monitor;
  const violations = violationsOf(monitor);
  const pills = [
    firing > 0 && pill('false', counted(firing, 'alert')),
    violations > 0 && pill('false', counted(violations, 'violation')),
    presumed > 0 && pill('presumably_false', counted(presumed, 'presumed violation')),
    expired > 0 && pill('presumably_false', `${number(expired)} given up`),
    waits.some((wait) => wait.learning) && pill('inconclusive', 'learning'),
  ].filter(Boolean);
  if (!isCurrent(status, [monitor])) return [pills, pill('inconclusive', 'not up to date')];
  if (pills.length > 0) return pills;
  return steps > 0 ? pill('true', 'no violation') : pill('inconclusive', 'no records yet');
}

function tile(verdict, monitor) {
  const { name, entities, changes } = monitor;
  const isLit = entities[verdict] > 0 || (verdict === 'false' && violationsOf(monitor) > 0);
  const href = query({ monitor: name, verdict });
  return html('a', { class: `tile ${verdict} ${isLit ? 'lit' : ''}`, href, title: VERDICTS[verdict] },
    html('span', {}, spoken(verdict)),
    html('div', {}, html('b', {}, number(entities[verdict])), html('small', {}, `now · ${number(changes[verdict])} in all`)));
}

function basis({ learning, deadline }, { by, groups }) {
  if (learning) return 'Still learning: no wait can be called overdue yet.';
  if (!deadline) return 'No learned deadline.';
  const history = counted(deadline.samples, 'earlier wait');
  const suggested = { min: 'shorter', max: 'longer' }[deadline.basis];
  return [
    suggested
      ? ['The deadline is ', code(deadline.basis), `: ${history} suggest a ${suggested} one.`]
      : `The deadline comes from ${history}.`,
    by != null && [' Each ', code(by), ` learns its own (${counted(groups, 'group')}).`],
  ];
}

function waitFigure(wait, monitor) {
  const { learned, fulfilled } = wait;
  const isLearnedDrawn = learned != null && (fulfilled?.samples ?? 0) < Math.min(learned.samples, ENOUGH_TO_DRAW);
  const drawn = isLearnedDrawn ? learned : fulfilled;
  return html('figure', {},
    html('h3', {}, 'Waits for ', code(wait.awaited), wait.trigger != null && [' since ', code(wait.trigger)]),
    drawn != null || wait.deadline != null
      ? histogram(drawn?.bins ?? [], { deadline: wait.deadline?.seconds, within: monitor.within_seconds })
      : quiet('None has been fulfilled yet.'),
    html('figcaption', { class: 'quiet' },
      isLearnedDrawn && 'These waits are from the stored history. ', basis(wait, monitor)));
}

function overdueList({ most_overdue: overdue, waits }) {
  const item = (entity) => {
    const { wait: { waited_seconds: waited, awaited, deadline, group }, fields } = entity;
    return html('li', {},
      keyLink(entity),
      html('span', {},
        html('b', {}, span(waited)), waits.length > 1 && [' for ', code(awaited)],
        deadline != null && html('span', { class: 'quiet' }, ` · deadline ${span(deadline.seconds)}`, group != null && ` (${group})`)),
      fieldsLine(fields));
  };
  return html('div', { class: 'overdue' }, html('h3', {}, 'Most overdue'),
    overdue.length > 0 ? html('ul', {}, overdue.map(item)) : quiet('None.'));
}

export const rule = ({ description, formula, values, schedules }) =>
  html('p', { class: 'rule' }, description?.replace(/\s+/g, ' '), ' ', code(formula),
    Object.entries(values).map(([name, meaning]) => [' ', code(name), ' is ', withCode(meaning), '.']),
    Object.entries(schedules).map(([name, meaning]) => [' ', code(name), ' ticks at ', withCode(meaning), '.']));

export function monitorCard(monitor, status) {
  const { name, semantics, labels, waits, steps, evicted, clock_lag_seconds: lag } = monitor;
  const facts = [
    semantics,
    counted(steps, 'step'),
    lag != null && `${span(lag)} behind (lateness ${span(monitor.lateness_seconds)})`,
    monitor.retracted > 0 && `${counted(monitor.retracted, 'violation')} taken back`,
    monitor.key.length > 0 && monitor.listed_entities > 0 && counted(monitor.listed_entities, 'listed key'),
    evicted > 0 && `${number(evicted)} evicted`,
    !monitor.alerting && 'alerts off',
    ...Object.entries(labels).map(([label, value]) => `${label}=${value}`),
  ];
  return html('section', { class: 'monitor', 'data-name': name },
    html('div', { class: 'title' },
      html('h2', {}, link({ monitor: name }, name)), headline(monitor, status), quiet(facts.filter(Boolean).join(' · '))),
    rule(monitor),
    html('div', { class: 'tiles' }, Object.keys(VERDICTS).map((it) => tile(it, monitor))),
    waits.length > 0 && html('div', { class: 'detail' },
      html('div', {}, waits.map((wait) => waitFigure(wait, monitor))), overdueList(monitor)));
}
