//! Field paths: keys apart by dots, `*` for every member, and `$.` for the whole message.

use std::fmt::{self, Write};

use super::tape::{Kind, Value};
use crate::format::limits::MAX_NESTING;
use crate::format::text::Quoted;
use crate::format::{Cause, ReadError};

#[derive(Debug)]
pub(super) struct Path {
    text: String,
    is_from_message: bool,
    /// The keys before any `*`.
    keys: Vec<String>,
    /// The first `*` and what follows it; `None` is a `*`.
    pattern: Vec<Option<String>>,
    /// What a path with no `*` calls its value.
    label: String,
}

/// A record, and the message that it is part of.
#[derive(Clone, Copy)]
pub(super) struct Scope<'a> {
    pub message: Value<'a>,
    pub record: Value<'a>,
}

impl Path {
    pub(super) fn parse(text: &str) -> Result<Self, ReadError> {
        let relative = text.strip_prefix("$.");
        let mut keys = vec![String::new()];
        for (index, piece) in relative.unwrap_or(text).split('.').enumerate() {
            match keys.last_mut() {
                Some(key) if index == 0 => key.push_str(piece),
                Some(key) if key.ends_with('\\') => {
                    key.pop();
                    key.extend([".", piece]);
                }
                _ => keys.push(piece.to_owned()),
            }
        }
        if keys.len() > MAX_NESTING || keys.iter().any(String::is_empty) {
            return Err(ReadError::Settings(format!(
                "{} in input.json is not a path such as `fields.power` or `tags.*`",
                Quoted(text)
            )));
        }
        let label = keys.last().cloned().unwrap_or_default();
        let pattern = keys.split_off(keys.iter().position(|key| key == "*").unwrap_or(keys.len()));
        let pattern = pattern.into_iter().map(|key| (key != "*").then_some(key)).collect();
        Ok(Self {
            text: text.to_owned(),
            is_from_message: relative.is_some(),
            keys,
            pattern,
            label,
        })
    }

    /// Paths whose last keys are alike are labelled in full.
    pub(super) fn parse_all(texts: &[String]) -> Result<Vec<Self>, ReadError> {
        let mut paths =
            texts.iter().map(|text| Self::parse(text)).collect::<Result<Vec<_>, _>>()?;
        let labels: Vec<String> = paths.iter().map(|path| path.label.clone()).collect();
        for path in &mut paths {
            if labels.iter().filter(|label| **label == path.label).count() > 1 {
                path.label.clone_from(&path.text);
            }
        }
        Ok(paths)
    }

    pub(super) fn is_pattern(&self) -> bool {
        !self.pattern.is_empty()
    }

    /// The value at the keys before any `*`.
    #[inline]
    pub(super) fn find<'a>(&self, scope: Scope<'a>) -> Option<Value<'a>> {
        let start = if self.is_from_message { scope.message } else { scope.record };
        self.keys.iter().try_fold(start, |value, key| value.get(key))
    }

    /// The object, inside the record, among whose members the path looks.
    pub(super) fn neighbours<'a>(&self, scope: Scope<'a>) -> Option<Value<'a>> {
        let start = if self.is_from_message { scope.message } else { scope.record };
        let keys = if self.is_pattern() { &self.keys[..] } else { self.keys.split_last()?.1 };
        keys.iter().try_fold(start, |value, key| value.get(key)).filter(|_| !keys.is_empty())
    }

    /// Calls `visit` with each match and its label: the keys from the first `*` on, or the last key.
    #[inline]
    pub(super) fn each<'a>(
        &self,
        scope: Scope<'a>,
        label: &mut String,
        mut visit: impl FnMut(&str, Value<'a>) -> Result<(), Cause>,
    ) -> Result<(), Cause> {
        match self.find(scope) {
            None => Ok(()),
            Some(value) if self.is_pattern() => {
                label.clear();
                descend(&self.pattern, value, label, &mut visit)
            }
            Some(value) => visit(&self.label, value),
        }
    }
}

fn descend<'a>(
    pattern: &[Option<String>],
    value: Value<'a>,
    label: &mut String,
    visit: &mut dyn FnMut(&str, Value<'a>) -> Result<(), Cause>,
) -> Result<(), Cause> {
    let Some((step, rest)) = pattern.split_first() else { return visit(label, value) };
    let stem = label.len();
    let mut enter = |key: &dyn fmt::Display, child| {
        label.truncate(stem);
        // Writing to a string cannot fail.
        let _ = write!(label, "{}{key}", if stem == 0 { "" } else { "." });
        descend(rest, child, label, visit)
    };
    match step {
        Some(key) => value.get(key).map_or(Ok(()), |child| enter(key, child)),
        None if value.kind() == Kind::Array => {
            value.children().enumerate().try_for_each(|(index, child)| enter(&index, child))
        }
        None => value.members().try_for_each(|(key, child)| enter(&key.text(), child)),
    }
}

impl fmt::Display for Path {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        Quoted(&self.text).fmt(out)
    }
}
