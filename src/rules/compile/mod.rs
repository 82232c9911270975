//! Checks the sections of rule files against each other, fills in defaults, and builds a rule set.

mod alert;
mod alphabet;
mod entities;
mod fingerprint;
mod formula;
mod load;
mod monitor;
mod source;
mod test_case;
mod values;
