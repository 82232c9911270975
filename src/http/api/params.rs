//! The query string of a request, and the cursors that lead from page to page.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use serde::{Serialize, de::DeserializeOwned};

use super::reply::ApiError;
use crate::{
    monitor::Verdict,
    rules::wording::{advice, listed, quoted},
    status::Status,
};

const DEFAULT_LIMIT: usize = 100;
const MAX_LIMIT: usize = 1000;

/// `P` is the position of an item in its list. A parameter with no value counts as absent.
pub struct Params<P> {
    pub monitor: Option<String>,
    pub verdict: Option<Verdict>,
    pub key: Option<String>,
    pub limit: usize,
    /// The position of the last item of the page before.
    pub after: Option<P>,
}

impl<P: Serialize + DeserializeOwned> Params<P> {
    /// `filters` are those that the route takes, besides `limit` and `cursor`.
    pub fn parse(query: Option<&str>, filters: &[&str], status: &Status) -> Result<Self, ApiError> {
        let known = [filters, &["limit", "cursor"]].concat();
        let mut params =
            Self { monitor: None, verdict: None, key: None, limit: DEFAULT_LIMIT, after: None };
        let mut seen = Vec::new();
        for (name, value) in form_urlencoded::parse(query.unwrap_or_default().as_bytes()) {
            let bad = |why: String| Err(ApiError::BadRequest(format!("{} {why}", quoted(&name))));
            if !known.contains(&&*name) {
                return bad(format!("is no parameter here; there are {}", listed(&known, "and")));
            }
            if seen.contains(&name) {
                return bad("is given twice".into());
            }
            match &*name {
                _ if value.is_empty() => {}
                "monitor" => params.monitor = Some(monitor(&value, status)?),
                "verdict" => params.verdict = Some(verdict(&value)?),
                "key" => params.key = Some(value.into()),
                "limit" => params.limit = limit(&value)?,
                _ => params.after = Some(position(&value)?),
            }
            seen.push(name);
        }
        Ok(params)
    }

    /// Whether the filters `monitor` and `verdict` let it through.
    pub fn selects(&self, monitor: &str, verdict: Verdict) -> bool {
        self.monitor.as_ref().is_none_or(|wanted| wanted == monitor)
            && self.verdict.is_none_or(|wanted| wanted == verdict)
    }

    /// Takes a page from the items after the cursor, with the cursor for the next if any are left.
    pub fn page<T>(&self, mut items: impl Iterator<Item = (P, T)>) -> (Vec<T>, Option<String>) {
        let (positions, page): (Vec<P>, Vec<T>) = items.by_ref().take(self.limit).unzip();
        let last = items.next().and(positions.last());
        let json = last.map(|it| serde_json::to_vec(it).expect("a position has no map"));
        (page, json.map(|json| BASE64_URL_SAFE_NO_PAD.encode(json)))
    }
}

fn monitor(name: &str, status: &Status) -> Result<String, ApiError> {
    let names = Vec::from_iter(status.monitors.iter().map(|monitor| monitor.name.clone()));
    if names.iter().any(|known| known == name) {
        return Ok(name.into());
    }
    Err(ApiError::NotFound(format!("there is no monitor {}{}", quoted(name), advice(name, &names))))
}

fn verdict(name: &str) -> Result<Verdict, ApiError> {
    Verdict::ALL.into_iter().find(|verdict| verdict.name() == name).ok_or_else(|| {
        let names = listed(&Verdict::ALL.map(Verdict::name), "or");
        ApiError::BadRequest(format!("`verdict` is {}, and must be {names}", quoted(name)))
    })
}

fn limit(text: &str) -> Result<usize, ApiError> {
    text.parse().ok().filter(|limit| (1..=MAX_LIMIT).contains(limit)).ok_or_else(|| {
        let text = quoted(text);
        ApiError::BadRequest(format!("`limit` is {text}, and must be from 1 to {MAX_LIMIT}"))
    })
}

fn position<P: DeserializeOwned>(cursor: &str) -> Result<P, ApiError> {
    let json = BASE64_URL_SAFE_NO_PAD.decode(cursor).ok();
    json.and_then(|json| serde_json::from_slice(&json).ok()).ok_or_else(|| {
        let cursor = quoted(cursor);
        ApiError::BadRequest(format!(
            "`cursor` is {cursor}, which is no `next_cursor` of this path"
        ))
    })
}
