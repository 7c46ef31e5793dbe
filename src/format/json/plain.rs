//! The quick way for the usual message: a stream, a time and a value, and nothing else.

use super::tape::{is_number, plain_length};

pub(super) struct Plain<'a> {
    pub stream: &'a str,
    pub time: &'a str,
    pub value: f64,
}

impl<'a> Plain<'a> {
    /// `None` leaves the message to the parser, which reads one of this form in the same way.
    #[inline]
    pub(super) fn read(message: &'a str) -> Option<Self> {
        let (mut stream, mut time, mut value) = (None, None, None);
        let mut rest = message;
        for before in ['{', ',', ','] {
            rest = unspaced(rest.strip_prefix(before)?);
            if let Some(after) = rest.strip_prefix("\"stream\":") {
                (stream, rest) = text(unspaced(after))?;
            } else if let Some(after) = rest.strip_prefix("\"time\":") {
                (time, rest) = text(unspaced(after))?;
            } else {
                (value, rest) = number(unspaced(rest.strip_prefix("\"value\":")?))?;
            }
        }
        (rest == "}").then_some(Self { stream: stream?, time: time?, value: value? })
    }
}

#[inline]
fn unspaced(text: &str) -> &str {
    text.strip_prefix(' ').unwrap_or(text)
}

/// A string without escapes, and what follows it.
#[inline]
fn text(source: &str) -> Option<(Option<&str>, &str)> {
    let inside = source.strip_prefix('"')?;
    let (text, rest) = inside.split_at_checked(plain_length(inside.as_bytes()))?;
    Some((Some(text), rest.strip_prefix('"')?))
}

#[inline]
fn number(source: &str) -> Option<(Option<f64>, &str)> {
    let end = source.bytes().position(|byte| matches!(byte, b',' | b'}'))?;
    let (word, rest) = source.split_at_checked(end)?;
    is_number(word.as_bytes()).then(|| (word.parse().ok(), rest))
}

#[cfg(test)]
mod tests {
    use crate::format::{MessageDecoder, ReadOptions};

    #[test]
    fn a_message_reads_the_same_by_either_way() {
        let names = [r#""a""#, r#""""#, r#""é ""#, r#""a\"b""#, r#""a,}""#, "7", "null"];
        let times = [r#""2024-05-01T12:00:00Z""#, r#""2024-05-01 14:00+02:00""#, r#""x""#, "17"];
        let values = ["1.5", "-0", "1e999", "+1", ".5", "NaN", "null", r#""2""#, "1 "];
        let mut decoder = MessageDecoder::new(&ReadOptions::default()).unwrap();
        let mut read = |text: String| {
            let decoded = decoder.decode(None, text.as_bytes(), None);
            decoded.map(|all| format!("{all:?}")).map_err(|cause| cause.kind())
        };
        for (name, time) in names.iter().flat_map(|name| times.map(|time| (name, time))) {
            for value in values {
                for fields in [
                    format!(r#""stream":{name},"time":{time},"value":{value}"#),
                    format!(r#""value": {value}, "stream": {name}, "time": {time}"#),
                    format!(r#""stream":{name},"value":{value},"value":3"#),
                ] {
                    // Two spaces leave it to the parser.
                    assert_eq!(
                        read(format!("{{{fields}}}")),
                        read(format!("{{  {fields}}}")),
                        "{fields}"
                    );
                }
            }
        }
    }
}
