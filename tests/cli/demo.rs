//! `presume demo`.

use std::{
    io::{BufRead, BufReader},
    process::Stdio,
};

use rustix::process::{Pid, Signal, kill_process};

use crate::WorkDir;

#[test]
fn it_shows_a_deadline_a_presumed_violation_a_recovery_and_an_alert() {
    let dir = WorkDir::new("");
    let mut child = dir
        .command("demo --listen 127.0.0.1:0 --seconds 120")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
    let alert = "Order A1330 of c-16 has not shipped: http://127.0.0.1:";
    for wanted in ["/metrics", "deadline learned", "presumed violation", "has recovered", alert] {
        assert!(lines.any(|line| line.contains(wanted)), "no {wanted}");
    }
    kill_process(Pid::from_child(&child), Signal::INT).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(0));
}
