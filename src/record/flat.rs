//! The fields of a line of logfmt, CSV or syslog, as one JSON object, so that paths, extracts and
//! times work on every format alike.

use super::value::Value;

/// Call `begin`, add the fields, and call `end`. Of fields with one name the last counts.
#[derive(Clone, Debug, Default)]
pub struct FlatObject(String);

impl FlatObject {
    pub fn begin(&mut self) {
        self.0.clear();
        self.0.push('{');
    }

    pub fn add_text(&mut self, name: &str, text: &str) {
        self.add_name(name);
        self.add_string(text);
    }

    pub fn add_value(&mut self, name: &str, value: Value<'_>) {
        self.add_name(name);
        value.write_json(&mut self.0);
    }

    pub fn end(&mut self) -> &str {
        self.0.push('}');
        &self.0
    }

    fn add_name(&mut self, name: &str) {
        if self.0.len() > 1 {
            self.0.push(',');
        }
        self.add_string(name);
        self.0.push(':');
    }

    fn add_string(&mut self, text: &str) {
        // Without an early exit, the compiler tests many bytes at once.
        let is_special = |byte| byte < b' ' || byte == b'"' || byte == b'\\';
        if text.bytes().fold(false, |found, byte| found | is_special(byte)) {
            return Value::Text(text).write_json(&mut self.0);
        }
        self.0.push('"');
        self.0.push_str(text);
        self.0.push('"');
    }
}
