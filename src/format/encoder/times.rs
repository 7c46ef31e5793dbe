//! Times as JSON. A fleet's predictions have the same few, so each is formatted once.

use crate::series::Time;

/// A prime, so that the seconds of any grid spread over all places.
const PLACES: u64 = 509;
/// Room for a time with milliseconds, or for any count of steps.
pub const LONGEST: usize = 32;

#[derive(Debug, Clone)]
pub struct TimeWriter {
    /// Times with their padded texts, and the lengths of those. An unused place has no length.
    known: Box<[(Time, [u8; LONGEST], u8); PLACES as usize]>,
}

impl TimeWriter {
    pub fn new() -> Self {
        Self { known: Box::new([Default::default(); PLACES as usize]) }
    }

    pub fn write(&mut self, out: &mut Vec<u8>, time: Time) {
        let (text, length) = self.text(time);
        let end = out.len() + length;
        out.extend_from_slice(text);
        out.truncate(end);
    }

    /// The text is padded, because a copy of a fixed size takes no call.
    #[inline]
    pub fn text(&mut self, time: Time) -> (&[u8; LONGEST], usize) {
        let count = time.ticks() as u64 / if time.is_clock() { 1000 } else { 1 };
        let (known, text, length) = &mut self.known[(count % PLACES) as usize];
        if *known != time || *length == 0 {
            (*known, *length) = (time, format(time, text));
        }
        (text, usize::from(*length))
    }
}

#[cold]
fn format(time: Time, text: &mut [u8; LONGEST]) -> u8 {
    let mut rest = &mut text[..];
    let written = serde_json::to_writer(&mut rest, &time);
    debug_assert!(written.is_ok(), "every time fits");
    (LONGEST - rest.len()) as u8
}
