//! Text to formula.

use std::ops::Range;

use super::{
    comparison,
    formula::{Binary, Formula, Unary},
};

/// The most operators and names in a formula, counting the operands of `<->` and `W` twice, since
/// rewriting copies them. It also bounds the depth of every recursion over a formula.
const MAX_SIZE: usize = 500;
const MAX_NESTING: usize = 64;

/// What is wrong with a formula, and where.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct SyntaxError {
    pub message: String,
    /// Bytes of the formula's text. Empty at its end.
    pub place: Range<usize>,
}

impl SyntaxError {
    /// The message, then the formula with carets under the place.
    pub fn pointing_at(&self, text: &str) -> String {
        let shown: String = text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        let indent = " ".repeat(text[..self.place.start].chars().count());
        let carets = "^".repeat(text[self.place.clone()].chars().count().max(1));
        format!("{self}\n  {shown}\n  {indent}{carets}")
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Token {
    Name,
    Comparison,
    Constant(bool),
    Unary(Unary),
    Binary(Binary),
    Open,
    Close,
    Unknown,
}

fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

fn classify(word: &str) -> Token {
    match word {
        "(" => Token::Open,
        ")" => Token::Close,
        "true" => Token::Constant(true),
        "false" => Token::Constant(false),
        "!" | "not" => Token::Unary(Unary::Not),
        "X" | "next" => Token::Unary(Unary::Next),
        "WX" | "weak_next" => Token::Unary(Unary::WeakNext),
        "F" | "eventually" => Token::Unary(Unary::Eventually),
        "G" | "always" => Token::Unary(Unary::Always),
        "<->" | "iff" => Token::Binary(Binary::Iff),
        "->" | "implies" => Token::Binary(Binary::Implies),
        "|" | "||" | "or" => Token::Binary(Binary::Or),
        "&" | "&&" | "and" => Token::Binary(Binary::And),
        "U" | "until" => Token::Binary(Binary::Until),
        "W" | "unless" => Token::Binary(Binary::Unless),
        "R" | "release" => Token::Binary(Binary::Release),
        _ if !word.is_empty() && word.chars().all(is_word_character) => Token::Name,
        _ => Token::Unknown,
    }
}

/// Whether a formula can refer to a proposition by this name.
pub fn is_name(word: &str) -> bool {
    classify(word) == Token::Name
}

fn tokens(text: &str) -> impl Iterator<Item = (Token, Range<usize>)> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let rest = text[end..].trim_start();
        let first = rest.chars().next()?;
        let start = text.len() - rest.len();
        if let Some(length) = comparison::length_at_start(rest) {
            end = start + length;
            return Some((Token::Comparison, start..end));
        }
        let length = if is_word_character(first) {
            rest.find(|c| !is_word_character(c)).unwrap_or(rest.len())
        } else {
            let long = ["<->", "->", "&&", "||"].into_iter().find(|sign| rest.starts_with(sign));
            long.map_or(first.len_utf8(), str::len)
        };
        end = start + length;
        Some((classify(&rest[..length]), start..end))
    })
}

/// Where the text names a proposition, or has a comparison.
pub fn mentions(text: &str) -> impl Iterator<Item = Range<usize>> {
    let mentions =
        tokens(text).filter(|(token, _)| matches!(token, Token::Name | Token::Comparison));
    mentions.map(|(_, place)| place)
}

pub fn parse(text: &str) -> Result<Formula, SyntaxError> {
    let too_large = |place| SyntaxError {
        message: format!("the formula is too large: the limit is {MAX_SIZE} operators and names"),
        place,
    };
    let mut counted =
        tokens(text).filter(|(token, _)| !matches!(token, Token::Open | Token::Close));
    if let Some((_, place)) = counted.nth(MAX_SIZE) {
        return Err(too_large(place));
    }
    let mut parser = FormulaParser { text, tokens: tokens(text).peekable(), nesting: 0 };
    let formula = parser.binary(0)?;
    if let Some((token, place)) = parser.tokens.next() {
        return Err(match token {
            Token::Close => SyntaxError { message: "this `)` closes nothing".into(), place },
            _ => parser.expected("an operator such as `&`, `|`, `->` or `U`", Some(place)),
        });
    }
    if rewritten_size(&formula) > MAX_SIZE {
        return Err(too_large(0..text.len()));
    }
    Ok(formula)
}

fn rewritten_size(formula: &Formula) -> usize {
    let operands = formula.operands().map(rewritten_size).fold(0, usize::saturating_add);
    let copied = matches!(formula, Formula::Binary(Binary::Iff | Binary::Unless, ..));
    operands.saturating_mul(if copied { 2 } else { 1 }).saturating_add(1)
}

struct FormulaParser<'t, Tokens: Iterator> {
    text: &'t str,
    tokens: std::iter::Peekable<Tokens>,
    nesting: usize,
}

impl<Tokens: Iterator<Item = (Token, Range<usize>)>> FormulaParser<'_, Tokens> {
    fn binary(&mut self, min_precedence: u8) -> Result<Formula, SyntaxError> {
        let mut left = self.unary()?;
        while let Some(&(Token::Binary(op), _)) = self.tokens.peek()
            && op.precedence() >= min_precedence
        {
            self.tokens.next();
            left = op.of(left, self.binary(op.operand_precedence().1)?);
        }
        Ok(left)
    }

    fn unary(&mut self) -> Result<Formula, SyntaxError> {
        match self.tokens.next() {
            Some((Token::Name, place)) => Ok(Formula::Proposition(self.text[place].into())),
            Some((Token::Comparison, place)) => {
                Ok(Formula::Proposition(comparison::proposition_name(&self.text[place]).into()))
            }
            Some((Token::Constant(value), _)) => Ok(Formula::Constant(value)),
            Some((Token::Unary(op), _)) => Ok(op.of(self.unary()?)),
            Some((Token::Open, place)) => self.bracketed(place),
            other => Err(self.expected("a proposition or `(`", other.map(|(_, place)| place))),
        }
    }

    fn bracketed(&mut self, place: Range<usize>) -> Result<Formula, SyntaxError> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            let message = format!("brackets nest too deeply: the limit is {MAX_NESTING}");
            return Err(SyntaxError { message, place });
        }
        let inner = self.binary(0)?;
        self.nesting -= 1;
        match self.tokens.next() {
            Some((Token::Close, _)) => Ok(inner),
            Some((_, found)) => Err(self.expected("an operator or `)`", Some(found))),
            None => Err(SyntaxError { message: "this `(` is never closed".into(), place }),
        }
    }

    fn expected(&self, wanted: &str, found: Option<Range<usize>>) -> SyntaxError {
        let Some(place) = found else {
            let end = self.text.trim_end().len();
            let message = format!("expected {wanted}, but the formula ends");
            return SyntaxError { message, place: end..end };
        };
        let found = &self.text[place.clone()];
        let previous_word =
            self.text[..place.start].trim_end().rsplit(|c| !is_word_character(c)).next();
        let compares_with_text = matches!(found, "=" | "!")
            && self.text[place.end..].trim_start_matches(['=', ' ']).starts_with(['\'', '"']);
        let hint = match (previous_word, found) {
            (Some("GF" | "FG" | "XF" | "XX" | "GX"), _) => {
                "; put a space between operators, as in `G F`"
            }
            (Some("never"), _) => {
                "; write `never: ...` in place of `formula`, or `always not (...)`"
            }
            (Some("after" | "expect"), _) => {
                "; `after` and `expect` are keys of a monitor, which take the place of `formula`"
            }
            (_, "within") => "; a time limit goes beside the formula, as `within: 5m`",
            _ if compares_with_text => {
                "; a formula cannot compare with text: test the field in a proposition, as in \
                 `{ status: { equals: ok } }`"
            }
            (_, "=") => "; implication is written `->`, and equality `==`",
            (_, "<" | ">" | "*" | "+" | "/") => {
                "; each side of a comparison is a number, a value or `NUMBER * value`"
            }
            (_, "-" | ".") => "; names hold only letters, digits and `_`",
            _ => "",
        };
        let message = format!("expected {wanted}, found `{}`{hint}", found.escape_debug());
        SyntaxError { message, place }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ltl::random;

    #[test]
    fn operators_bind_and_group_as_documented() {
        for (bare, bracketed) in [
            ("a <-> b -> c | d & e U f", "a <-> (b -> (c | (d & (e U f))))"),
            ("a & b & c | d | e", "(((a & b) & c) | d) | e"),
            ("a -> b -> c", "a -> (b -> c)"),
            ("a U b W c R d", "a U (b W (c R d))"),
            ("!a U G F b", "(!a) U (G (F b))"),
            ("always (a implies eventually b)", "G(a -> F b)"),
            ("not a until next b unless weak_next c release d", "!a U X b W WX c R d"),
            ("a && b || c and d or e iff true", "a & b | c & d | e <-> true"),
        ] {
            assert_eq!(parse(bare).unwrap(), parse(bracketed).unwrap(), "{bare}");
        }
    }

    #[test]
    fn a_comparison_is_one_proposition_and_arrows_stay_arrows() {
        for (text, shown) in [
            ("!a>=5&G 2*b<-1.5", "!(a >= 5) & G(2 * b < -1.5)"),
            ("a->b>c<->d!=0.5*é", "a -> b > c <-> d != 0.5 * é"),
            ("404->-1==x", "404 -> -1 == x"),
        ] {
            let formula = parse(text).unwrap();
            assert_eq!(formula.to_string(), shown);
            assert_eq!(parse(shown), Ok(formula));
        }
    }

    #[test]
    fn printing_and_parsing_are_inverse() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let formula = random::formula(&mut rng, 4);
            assert_eq!(parse(&formula.to_string()), Ok(formula));
        }
    }

    #[test]
    fn errors_point_at_the_place() {
        for (text, place, cause) in [
            ("G(a -> F b", 1..2, "never closed"),
            ("a b", 2..3, "expected an operator"),
            ("a & ", 3..3, "the formula ends"),
            ("", 0..0, "the formula ends"),
            ("F a within 5m", 4..10, "`within: 5m`"),
            ("a)", 1..2, "closes nothing"),
            ("GF a", 3..4, "space between operators"),
            ("G(a => b)", 4..5, "written `->`"),
            ("never failed", 6..12, "`never: ...`"),
            ("a * 2 > b", 2..3, "`NUMBER * value`"),
            ("1 < a < 3", 6..7, "each side of a comparison"),
            ("é & §", 5..7, "found `§`"),
        ] {
            let error = parse(text).unwrap_err();
            assert_eq!(error.place, place, "{text}");
            assert!(error.message.contains(cause), "{text}: {error}");
        }
        let shown = parse("é & §").unwrap_err().pointing_at("é & §");
        assert!(shown.ends_with("\n  é & §\n      ^"), "{shown}");
    }

    #[test]
    fn huge_formulas_are_refused() {
        let doubling = ["a"; 40].join(" <-> ");
        for text in ["!".repeat(1_000_000) + "a", "(".repeat(1_000_000), doubling] {
            assert!(parse(&text).unwrap_err().message.contains("the limit is"));
        }
    }
}
