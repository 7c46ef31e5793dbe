//! A JSON parser that notes where each value lies in the text, in a buffer that is used again.
//!
//! `serde_json` allocates for a message of unknown shape, and neither it nor `simd-json` reads the
//! `NaN` and `Infinity` that Python and JavaScript tools write.

use std::borrow::Cow;

use crate::format::Cause;
use crate::format::limits::MAX_NESTING;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Object,
    Array,
    Text,
    EscapedText,
    Number,
    Boolean,
    Null,
}

/// A value, or a key. An object's keys and values follow it in turn.
#[derive(Debug, Clone, Copy)]
struct Node {
    kind: Kind,
    start: u32,
    end: u32,
    /// How many nodes lie inside it.
    inside: u32,
}

#[derive(Debug, Default)]
pub(super) struct Tape {
    nodes: Vec<Node>,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Value<'a> {
    source: &'a str,
    node: &'a Node,
    inside: &'a [Node],
}

enum Fault {
    Expected(&'static str),
    TooDeep,
}

impl Tape {
    /// The text must be shorter than 4 GiB.
    pub(super) fn parse<'a>(&'a mut self, source: &'a str) -> Result<Value<'a>, Cause> {
        self.nodes.clear();
        let mut parser = Parser { source, at: 0, nodes: &mut self.nodes };
        let parsed = parser.value(0).and_then(|()| match parser.peek() {
            None => Ok(()),
            Some(_) => Err(Fault::Expected("the end")),
        });
        let column = parser.at + 1;
        match parsed {
            Ok(()) => Ok(Value { source, node: &self.nodes[0], inside: &self.nodes[1..] }),
            Err(Fault::Expected(what)) => {
                Err(Cause::Syntax(format!("invalid JSON: expected {what} at byte {column}")))
            }
            Err(Fault::TooDeep) => {
                Err(Cause::Limit(format!("JSON nesting is over {MAX_NESTING} deep, the limit")))
            }
        }
    }
}

struct Parser<'a> {
    source: &'a str,
    at: usize,
    nodes: &'a mut Vec<Node>,
}

impl Parser<'_> {
    fn rest(&self) -> &[u8] {
        self.source.as_bytes().get(self.at..).unwrap_or_default()
    }

    /// The next byte that is not white space.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.source.as_bytes().get(self.at)? {
                b' ' | b'\t' | b'\r' | b'\n' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    #[inline]
    fn push(&mut self, kind: Kind, start: usize) {
        self.nodes.push(Node { kind, start: start as u32, end: self.at as u32, inside: 0 });
    }

    #[inline]
    fn value(&mut self, depth: usize) -> Result<(), Fault> {
        match self.peek() {
            Some(b'"') => self.text(),
            Some(b'{') => self.container(Kind::Object, b'}', depth),
            Some(b'[') => self.container(Kind::Array, b']', depth),
            _ => self.word(),
        }
    }

    fn container(&mut self, kind: Kind, close: u8, depth: usize) -> Result<(), Fault> {
        if depth == MAX_NESTING {
            return Err(Fault::TooDeep);
        }
        let index = self.nodes.len();
        self.push(kind, self.at);
        self.at += 1;
        while !self.eat(close) {
            if self.nodes.len() > index + 1 && !self.eat(b',') {
                return Err(Fault::Expected("a comma or a closing bracket"));
            }
            if kind == Kind::Object {
                if self.peek() != Some(b'"') {
                    return Err(Fault::Expected("a key in quotes"));
                }
                self.text()?;
                if !self.eat(b':') {
                    return Err(Fault::Expected("a colon"));
                }
            }
            self.value(depth + 1)?;
        }
        self.nodes[index].end = self.at as u32;
        self.nodes[index].inside = (self.nodes.len() - index - 1) as u32;
        Ok(())
    }

    #[inline]
    fn text(&mut self) -> Result<(), Fault> {
        let start = self.at;
        self.at += 1;
        self.at += plain_length(self.rest());
        if self.rest().first() != Some(&b'"') {
            return self.escaped_text(start);
        }
        self.at += 1;
        self.push(Kind::Text, start);
        Ok(())
    }

    #[cold]
    fn escaped_text(&mut self, start: usize) -> Result<(), Fault> {
        let rest = self.source.get(start..).unwrap_or_default();
        let mut texts = serde_json::Deserializer::from_str(rest).into_iter::<String>();
        texts.next().and_then(Result::ok).ok_or(Fault::Expected("a valid, closed string"))?;
        self.at = start + texts.byte_offset();
        self.push(Kind::EscapedText, start);
        Ok(())
    }

    fn word(&mut self) -> Result<(), Fault> {
        let (start, rest) = (self.at, self.rest());
        let ends = |byte: &u8| matches!(byte, b',' | b'}' | b']' | ..=b' ');
        let word = &rest[..rest.iter().position(ends).unwrap_or(rest.len())];
        let kind = match word {
            _ if is_number(word) => Kind::Number,
            b"null" => Kind::Null,
            b"true" | b"false" => Kind::Boolean,
            b"NaN" | b"Infinity" | b"-Infinity" | b"nan" | b"inf" | b"-inf" => Kind::Number,
            _ => return Err(Fault::Expected("a value")),
        };
        self.at += word.len();
        self.push(kind, start);
        Ok(())
    }
}

/// The number of bytes before the first quote, backslash or control character, eight at a time.
#[inline]
pub fn plain_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word;
    let equal = |word: u64, byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().copied().map(u64::from_le_bytes).enumerate() {
        let special = (below(word, b' ') | equal(word, b'"') | equal(word, b'\\')) & (ONES << 7);
        if special != 0 {
            return 8 * index + special.trailing_zeros() as usize / 8;
        }
    }
    let plain = tail.iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..b' '));
    8 * words.len() + plain.count()
}

pub(super) fn is_number(word: &[u8]) -> bool {
    fn after_digits(bytes: &[u8]) -> Option<&[u8]> {
        let count = bytes.iter().take_while(|byte| byte.is_ascii_digit()).count();
        (count > 0).then(|| &bytes[count..])
    }
    let mut rest = after_digits(word.strip_prefix(b"-").unwrap_or(word));
    if let Some([b'.', fraction @ ..]) = rest {
        rest = after_digits(fraction);
    }
    if let Some([b'e' | b'E', b'+' | b'-', power @ ..] | [b'e' | b'E', power @ ..]) = rest {
        rest = after_digits(power);
    }
    rest.is_some_and(<[u8]>::is_empty)
}

impl<'a> Value<'a> {
    pub(super) fn kind(self) -> Kind {
        self.node.kind
    }

    /// Tells this value from the others of its message.
    pub(super) fn position(self) -> u32 {
        self.node.start
    }

    /// The value as it is written.
    #[inline]
    pub(super) fn raw(self) -> &'a str {
        &self.source[self.node.start as usize..self.node.end as usize]
    }

    /// The content of a string, or anything else as it is written.
    #[inline]
    pub(super) fn text(self) -> Cow<'a, str> {
        match self.kind() {
            Kind::Text => {
                self.source[self.node.start as usize + 1..self.node.end as usize - 1].into()
            }
            Kind::EscapedText => Cow::Owned(serde_json::from_str(self.raw()).unwrap_or_default()),
            _ => self.raw().into(),
        }
    }

    /// An array's elements, or an object's keys and values in turn.
    #[inline]
    pub(super) fn children(self) -> impl Iterator<Item = Value<'a>> {
        let mut rest = self.inside;
        std::iter::from_fn(move || {
            let (node, after) = rest.split_first()?;
            let inside;
            (inside, rest) = after.split_at_checked(node.inside as usize)?;
            Some(Value { source: self.source, node, inside })
        })
    }

    #[inline]
    pub(super) fn members(self) -> impl Iterator<Item = (Value<'a>, Value<'a>)> {
        let (mut children, is_object) = (self.children(), self.kind() == Kind::Object);
        std::iter::from_fn(move || Some((children.next().filter(|_| is_object)?, children.next()?)))
    }

    /// An object's member by its key, or an array's element by its index.
    #[inline]
    pub(super) fn get(self, key: &str) -> Option<Value<'a>> {
        if self.kind() == Kind::Array {
            return self.children().nth(key.parse().ok()?);
        }
        let could_be = |name: Value| {
            (name.node.end - name.node.start) as usize == key.len() + 2 || name.kind() != Kind::Text
        };
        self.members()
            .find(|&(name, _)| could_be(name) && name.text() == key)
            .map(|member| member.1)
    }
}
