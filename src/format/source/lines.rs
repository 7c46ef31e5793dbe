//! Lines of bounded length, ended by LF, CRLF or CR.

use std::io;

use super::charset::Charset;
use super::file::Bytes;
use crate::format::Cause;
use crate::format::limits::{MAX_LINE, MIB};

/// The most bytes read at once.
pub(super) const CHUNK: usize = 64 * 1024;

/// A line that was read before the format was known.
#[derive(Debug, Clone)]
pub(in crate::format) struct Line {
    pub number: u64,
    pub text: Result<String, Cause>,
}

pub(in crate::format) struct Lines {
    bytes: Bytes,
    charset: Charset,
    buffer: Vec<u8>,
    /// The part of the buffer that is read and not yet given out.
    start: usize,
    end: usize,
    /// There is no line end between `start` and here.
    searched: usize,
    number: u64,
    is_after_return: bool,
    /// The rest of a line that was too long is being dropped.
    is_skipping: bool,
    is_at_end: bool,
}

impl Lines {
    pub(super) fn new(bytes: Bytes, charset: Charset) -> Self {
        Self {
            bytes,
            charset,
            buffer: vec![0; 2 * CHUNK],
            start: 0,
            end: 0,
            searched: 0,
            number: 0,
            is_after_return: false,
            is_skipping: false,
            is_at_end: false,
        }
    }

    /// Whether [`next`](Self::next) can answer without more input.
    #[inline]
    pub(in crate::format) fn is_ready(&mut self) -> bool {
        loop {
            if self.is_after_return && self.start < self.end {
                self.is_after_return = false;
                self.start += usize::from(self.buffer[self.start] == b'\n');
                self.searched = self.start;
            }
            let unsearched = &self.buffer[self.searched..self.end];
            self.searched += memchr::memchr2(b'\n', b'\r', unsearched).unwrap_or(unsearched.len());
            let is_whole = self.searched < self.end;
            if !self.is_skipping {
                return is_whole || self.is_at_end || self.searched - self.start > MAX_LINE;
            }
            self.pass_line();
            if !is_whole {
                return self.is_at_end;
            }
        }
    }

    /// Waits for the next line, and gives its number and text.
    #[inline]
    pub(in crate::format) fn next(&mut self) -> io::Result<Option<(u64, Result<&str, Cause>)>> {
        while !self.is_ready() {
            self.fill()?;
        }
        if self.start == self.end {
            return Ok(None);
        }
        let (start, end) = (self.start, self.searched);
        self.pass_line();
        self.number += 1;
        let text = if end - start > MAX_LINE {
            Err(Cause::Limit(format!("the line is over {} MiB long, the limit", MAX_LINE / MIB)))
        } else {
            self.charset.decode(&self.buffer[start..end], &self.buffer[start..self.end])
        };
        Ok(Some((self.number, text)))
    }

    /// Reads once.
    pub(in crate::format) fn fill(&mut self) -> io::Result<()> {
        if self.end + CHUNK > self.buffer.len() {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.end, self.searched) = (self.end - self.start, self.searched - self.start);
            self.start = 0;
            self.buffer.resize(self.buffer.len().max(self.end + CHUNK), 0);
        }
        let count = self.bytes.read(&mut self.buffer[self.end..][..CHUNK])?;
        self.end += count;
        self.is_at_end = count == 0;
        Ok(())
    }

    /// The encoding, once it has had to be guessed.
    pub(in crate::format) fn take_note(&mut self) -> Option<String> {
        self.charset.note.take()
    }

    /// Moves past what has been searched, and past the line end if one was found.
    #[inline]
    fn pass_line(&mut self) {
        self.is_skipping = self.searched == self.end;
        if !self.is_skipping {
            self.is_after_return = self.buffer[self.searched] == b'\r';
            self.searched += 1;
        }
        self.start = self.searched;
    }
}
