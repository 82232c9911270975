//! Finds a record's time among its fields, or says why it has none.

use super::{
    fields::{FoundTime, Record, TimeOrigin},
    format::Format,
    reject::{Reject, RejectReason, quoted},
    time::{
        TimeError, TimeParser, looks_like_a_time,
        placeholder::{is_after_all_epochs, is_placeholder, is_present_day},
    },
    value::Value,
};

impl Record<'_> {
    /// Sets `time` from the first field that holds one, and `bad_time` from the first before it
    /// that cannot be read. A placeholder gives way to a present-day time in a later field. The
    /// search starts at the index `first`.
    #[inline]
    pub(super) fn find_time(&mut self, parser: &mut TimeParser, first: usize) {
        let named = self.schema.time_rule.fields().len();
        if named > 1 {
            return self.find_joined_time(parser);
        }
        for (index, (_, field)) in self.schema.times.iter().enumerate().skip(first) {
            let value = self.get(*field);
            let parsed = match value {
                Value::Missing => continue,
                Value::Text(text) | Value::Number(text) => parse(text, index, parser),
                _ => Err(TimeError::NotText),
            };
            match parsed {
                Ok(found) if self.time.is_some() && !is_present_day(found.time) => {}
                Ok(found) if found.is_placeholder => self.time = Some(found),
                Ok(found) => return self.time = Some(found),
                // Under a usual name, something such as `12ms` was never meant as the time.
                Err(_) if named == 0 && !has_digits_for_a_date(value) => {}
                Err(error) => self.bad_time = self.bad_time.or(Some((index, error))),
            }
        }
    }

    fn find_joined_time(&mut self, parser: &mut TimeParser) {
        let values = || self.schema.times.iter().map(|(_, field)| self.get(*field));
        if values().any(|value| value == Value::Missing) {
            return;
        }
        let parsed = match values().all(|value| value.text().is_some()) {
            true => parse(&self.time_text(0), 0, parser),
            false => Err(TimeError::NotText),
        };
        match parsed {
            Ok(found) => self.time = Some(found),
            Err(error) => self.bad_time = Some((0, error)),
        }
    }

    /// The text of the time field at `index`, or of all of them if they are to be joined.
    fn time_text(&self, index: usize) -> String {
        let mut text = String::new();
        for (part, (_, field)) in self.schema.time_parts(index).iter().enumerate() {
            text.extend((part > 0).then_some(' '));
            let value = self.get(*field);
            match value.text() {
                Some(plain) => text.push_str(plain),
                None => value.write_json(&mut text),
            }
        }
        text
    }

    /// The reject for a record with a placeholder for its time, should that prove to be unset.
    #[cold]
    pub fn reject_for_unset_time(&self) -> Reject {
        let subject = match self.time_origin() {
            Some(TimeOrigin::Field(index)) => self.describe_time(index.into()),
            _ => "the time".into(),
        };
        let advice = "have its writer set it, or name another field in `source.time.field`";
        let detail =
            format!("{subject} is an unset time, a placeholder among present-day times; {advice}");
        self.reject(RejectReason::BadTime, detail)
    }

    /// The reject for a record whose `time` is `None`. It says what to set, and suggests a field
    /// that holds a time if the record has one.
    #[cold]
    pub fn reject_for_no_time(&self) -> Reject {
        if let Some((index, error)) = self.bad_time {
            return self
                .reject(RejectReason::BadTime, format!("{} {error}", self.describe_time(index)));
        }
        let named = &self.schema.times[..self.schema.time_rule.fields().len()];
        let missing = named.iter().find(|(_, field)| self.get(*field) == Value::Missing);
        let cause = match missing {
            Some((name, field)) if !self.schema.fields[field.index()].extracted.is_empty() => {
                let detail = format!(
                    "the `extract` regex that gives the time field {} does not match {}; \
                     it must match every record, so give the time a regex of its own",
                    quoted(name),
                    quoted(&self.text())
                );
                return self.reject(RejectReason::NoTime, detail);
            }
            Some((name, _)) => format!("the time field {} is missing", quoted(name)),
            None => "no time was found under the usual names".into(),
        };
        let advice = match (self.likely_time_field(), self.schema.format) {
            (Some(path), _) => {
                format!("did you mean {}? Name it in `source.time.field`", quoted(&path))
            }
            (None, Format::Text) => {
                "take it from the line with `source.extract`, and name the group in \
                 `source.time.field`"
                    .into()
            }
            (None, _) => "`source.time.field` names the field that holds it".into(),
        };
        let advice = match (self.advice_on_form(), self.schema.format) {
            (Some(form), Format::Text) => format!("{form}, or {advice}"),
            (form, _) => form.unwrap_or(advice),
        };
        self.reject(RejectReason::NoTime, format!("{cause}; {advice}"))
    }

    /// The path of the first field that seems to hold a time, whatever its name. Slow.
    pub fn likely_time_field(&self) -> Option<String> {
        let mut likely = None;
        self.walk(&mut |path, value| {
            if likely.is_none() && value.text().is_some_and(looks_like_a_time) {
                likely = Some(path.to_owned());
            }
        });
        likely
    }

    /// Such as ``the time `soon` in `ts` ``.
    fn describe_time(&self, index: usize) -> String {
        format!("the time {} in {}", quoted(&self.time_text(index)), self.schema.time_name(index))
    }
}

/// `index` is that of the field that holds `text`, in `Schema::times`.
#[inline(always)]
fn parse(text: &str, index: usize, parser: &mut TimeParser) -> Result<FoundTime, TimeError> {
    let time = parser.parse(text)?;
    let is_placeholder = !is_after_all_epochs(time) && is_placeholder(time, text);
    Ok(FoundTime { time, origin: TimeOrigin::Field(index as u8), is_placeholder })
}

fn has_digits_for_a_date(value: Value<'_>) -> bool {
    value.text().is_some_and(|text| text.bytes().filter(u8::is_ascii_digit).count() >= 8)
}
