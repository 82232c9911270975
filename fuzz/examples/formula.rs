//! A formula is refused with a place in its text, or else reads back from how it is shown.
#![no_main]

use presume_fuzz::ltl::parse;

libfuzzer_sys::fuzz_target!(|text: &str| {
    match parse(text) {
        Ok(formula) => match parse(&formula.to_string()) {
            Ok(again) => assert_eq!(again, formula),
            // Written out, a formula may pass the limits on size and nesting.
            Err(error) => assert!(formula.to_string().len() > 64, "{formula}: {error}"),
        },
        Err(error) => assert!(error.pointing_at(text).contains('^')),
    }
});
