//! The ways in which a time may be written, for finding one that no setting names.

/// In order of preference: a regex for the time in a line of text, and the formats to try on it.
/// With none, the usual forms are tried.
pub const IN_TEXT: &[(&str, &[&str])] = &[
    (r"\d{4}-\d\d-\d\d[T ]\d\d:[\d:.,]+\d", &[]),
    (r"\d{4}/\d\d/\d\d \d\d:[\d:.]+\d", &[]),
    (r"\d\d/\w{3}/\d{4}:[\d:.]+", &[]),
    (r"\w{3} \w{3} +\d+ [\d:.]+ \d{4}", &[]),
    (r"\d\d[ -]\w{3}[ -]\d{4} [\d:.]+", &[]),
    (r"\w{3} +\d+ \d\d:\d\d:[\d.]+", &[]),
    (r"\d{8}T[\d.]+", &[]),
    (r"\d\d?[-/.]\d\d?[-/.]\d{4},? \d\d?:\d\d:\d\d(?:\.\d+)?(?: [AP]M)?", DAY_AND_MONTH),
    (r"\d\d/\d\d/\d\d \d\d:\d\d:\d\d", &["%y/%m/%d %H:%M:%S"]),
    (r"\d{4}-\d\d-\d\d-\d\d\.\d\d\.[\d.]+", &["%Y-%m-%d-%H.%M.%S%.f"]),
    (r"\d\d-\d\d \d\d:\d\d:[\d.]+", &["%m-%d %H:%M:%S%.f"]),
    (r"\d{4} \d\d:\d\d:\d\d\.\d+", &["%m%d %H:%M:%S%.f"]),
    (r"\b\d{6} \d{6}\b", &["%y%m%d %H%M%S"]),
    (r"\b[12]\d{9}(?:\d{3})?(?:\.\d+)?\b", &[]),
];

/// Added to a regex if it follows the time in some line.
pub const OFFSET: &str = r"(?:Z| ?[+-]\d\d:?\d\d)";

/// Where several of these fit, the one under which the sample is shortest is taken.
pub const DAY_AND_MONTH: &[&str] = &[
    "%d/%m/%Y %H:%M:%S%.f",
    "%m/%d/%Y %H:%M:%S%.f",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%Y %H:%M:%S%.f",
    "%d-%m-%Y %H:%M:%S%.f",
    "%m-%d-%Y %H:%M:%S%.f",
];
