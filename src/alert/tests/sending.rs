//! Which alerts become notifications, and what those say.

use std::{collections::BTreeMap, sync::Arc};

use super::rig::{OVERDUE, Rig};
use crate::{
    alert::{Notification, ReceiverId, Selection, notification::NotificationContent},
    engine::tests::harness::{Harness, wall},
    time::{Span, WallTime},
};

struct Sending {
    rig: Rig,
    selection: Selection,
    wall: WallTime,
}

impl Sending {
    fn new(mut rig: Rig) -> Self {
        let Harness { alerts, engine, .. } = &mut rig.harness;
        let selection = Selection::new(&alerts.alerts, &mut alerts.outbox, engine, None, wall(0));
        Self { rig, selection, wall: wall(0) }
    }

    /// Commits once a second for so long, with all input read.
    fn pass(&mut self, seconds: u32) {
        self.rig.follow();
        let Harness { alerts, engine, .. } = &mut self.rig.harness;
        for change in self.rig.changes.drain(..) {
            self.selection.note(&change, &mut alerts.outbox, self.wall);
        }
        for _ in 0..seconds {
            self.wall = self.wall + Span::SECOND;
            engine.streams[0].complete_until = Some(self.wall);
            self.selection.update(&alerts.alerts, &mut alerts.outbox, engine, self.wall);
        }
    }

    fn all(&self) -> Vec<Arc<Notification>> {
        let entries = self.rig.harness.alerts.outbox.entries().values();
        entries.map(|entry| entry.notification.clone()).collect()
    }

    /// Each as its key or its count, and its resolution.
    fn briefs(&self) -> Vec<String> {
        let brief = |it: &Arc<Notification>| {
            let NotificationContent { labels, annotations, .. } = &it.content;
            let subject = labels.get("key").cloned();
            let subject = subject.unwrap_or_else(|| format!("+{}", annotations["count"]));
            format!("{subject} {}", annotations.get("resolution").map_or("firing", |it| it))
        };
        self.all().iter().map(brief).collect()
    }
}

#[test]
fn history_sends_only_what_is_wrong_at_its_end() {
    let mut run = Sending::new(Rig::with_lateness("5s", OVERDUE));
    for (time, key, holding) in [
        (0, "expires", "a"),
        (5000, "recovers", "a"),
        (6000, "recovers at the very end", "a"),
        (7000, "stuck", "a"),
        (8000, "recovers", "b"),
        (9000, "recovers at the very end", "b"),
    ] {
        run.rig.record(time, key, holding);
        run.pass(2);
    }
    assert_eq!(run.briefs(), [""; 0]);
    run.pass(3);
    assert_eq!(run.briefs(), ["stuck firing"]);
    run.rig.record(9005, "stuck", "b");
    run.rig.harness.tick(9_010_000);
    run.pass(10);
    assert_eq!(run.briefs(), ["stuck recovered"]);
}

#[test]
fn past_the_cap_one_notification_counts_the_rest() {
    let mut run = Sending::new(Rig::new(OVERDUE));
    (100..250).for_each(|key| run.rig.record(0, &key.to_string(), "a"));
    run.rig.harness.tick(100_000);
    run.pass(10);
    let count = |run: &Sending, end| run.briefs().iter().filter(|it| it.ends_with(end)).count();
    assert_eq!((count(&run, "firing"), count(&run, "+50 firing")), (101, 1));

    (100..110).for_each(|key| run.rig.record(101, &key.to_string(), "b"));
    run.pass(10);
    assert_eq!((count(&run, "firing"), count(&run, "+50 firing")), (91, 1));
    run.pass(70);
    assert_eq!((count(&run, "firing"), count(&run, "+40 firing")), (101, 1));

    (110..249).for_each(|key| run.rig.record(102, &key.to_string(), "b"));
    run.pass(1);
    assert_eq!([count(&run, "firing"), count(&run, "249 firing"), count(&run, "cleared")], [1; 3]);
}

#[test]
fn a_restart_keeps_notifications_unless_their_rule_has_changed() {
    let with = |settings: &str| format!("{OVERDUE}, {settings}");
    for (settings, wanted) in [
        ("labels: { team: a }, description: Edited", &["k firing"][..]),
        ("labels: { team: b }", &["k removed", "k firing"]),
        ("labels: { team: a }, alert: false", &["k removed"]),
        ("labels: { team: a }, start: a", &["k removed"]),
    ] {
        let mut first = Sending::new(Rig::new(&with("labels: { team: a }")));
        first.rig.record(0, "k", "a");
        first.rig.harness.tick(100_000);
        first.pass(10);
        let sent = first.all().remove(0);
        first.rig.reload(&with(settings));
        let mut second = Sending::new(first.rig);
        second.pass(10);
        assert_eq!(second.briefs(), wanted, "{settings}");
        let kept = second.all().remove(0);
        assert_eq!((&kept.content.labels, kept.starts_at), (&sent.content.labels, sent.starts_at));
        assert_eq!(kept.revision == sent.revision, kept.ends_at.is_none());
    }
}

#[test]
fn a_resolution_is_kept_for_a_day_for_a_receiver_that_lacks_it() {
    let mut run = Sending::new(Rig::new("formula: G !a"));
    run.rig.record(0, "k", "a");
    run.pass(10);
    run.rig.harness.tick(1_000_000);
    run.pass(1);
    let outbox = &mut run.rig.harness.alerts.outbox;
    assert_eq!(outbox.prune(&[ReceiverId(1)], run.wall + Span::HOUR * 23), 0);
    assert_eq!(outbox.prune(&[ReceiverId(1)], run.wall + Span::DAY), 1);
    assert!(outbox.entries().is_empty());
}

#[test]
fn names_are_valid_and_distinct_and_values_stay_text() {
    let mut rig = Rig::new(
        "formula: G !a, include: [user.id, user_id, summary, 2fa], \
         labels: { key: own, exported_key: other, alertname: name }, \
         alert: { summary: '{key} of {user.id}', runbook: 'https://wiki/m' }",
    );
    rig.record(0, "a&b\n", "a");
    rig.follow();
    let change = rig.changes.remove(0);
    drop(rig);
    let mut alert = Arc::into_inner(change.alert).unwrap();
    let fields = r#"{"user.id":"{key}\u001b","user_id":7,"summary":"s","2fa":true}"#;
    alert.finding.fields = Some(fields.into());
    let content = NotificationContent::of_alert(&alert);
    let map = |pairs: &[(&str, &str)]| {
        BTreeMap::from_iter(pairs.iter().map(|(name, value)| (name.to_string(), value.to_string())))
    };
    let labels = [
        ("alertname", "m"),
        ("key", r"a&b\n"),
        ("exported_alertname", "name"),
        ("exported_key", "other"),
        ("exported_exported_key", "own"),
    ];
    assert_eq!(content.labels, map(&labels));
    let annotations = [
        ("summary", r"a&b\n of {key}\u{1b}"),
        ("description", r"a&b\n violates `G !a` (see logs partition 0 offset 0)"),
        ("runbook_url", "https://wiki/m"),
        ("_2fa", "true"),
        ("exported_summary", "s"),
        ("user_id", r"{key}\u{1b}"),
        ("exported_user_id", "7"),
    ];
    assert_eq!(content.annotations, map(&annotations));
    assert_eq!(content.query, "monitor=m&key=a%26b%0A");
}
