//! A cursor over the text of a time. Copy it to try a reading that may not fit.

#[derive(Debug, Clone, Copy)]
pub(super) struct Scanner<'a> {
    pub rest: &'a str,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self { rest: text }
    }

    pub(super) fn is_done(&self) -> bool {
        self.rest.is_empty()
    }

    /// Takes one of these characters, if one is next.
    pub(super) fn eat(&mut self, any: &[char]) -> bool {
        self.rest.strip_prefix(any).inspect(|rest| self.rest = rest).is_some()
    }

    /// Takes one of these texts, in any letter case, unless it is the start of a longer word.
    pub(super) fn eat_word(&mut self, any: &[&str]) -> bool {
        let rest = any.iter().find_map(|word| {
            let (start, rest) = self.rest.split_at_checked(word.len())?;
            let goes_on = rest.starts_with(|c: char| c.is_ascii_alphabetic());
            (start.eq_ignore_ascii_case(word) && !goes_on).then_some(rest)
        });
        rest.inspect(|rest| self.rest = rest).is_some()
    }

    pub(super) fn skip_any(&mut self, any: &[char]) -> &mut Self {
        self.rest = self.rest.trim_start_matches(any);
        self
    }

    pub(super) fn skip_spaces(&mut self) -> &mut Self {
        self.rest = self.rest.trim_start();
        self
    }

    pub(super) fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) =
            self.rest.split_at(self.rest.find(|c| !test(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    /// A whole number, and how many digits it has.
    pub(super) fn number(&mut self) -> Option<(i64, usize)> {
        let digits = self.take_while(|c| c.is_ascii_digit());
        Some((digits.parse().ok()?, digits.len()))
    }

    /// Two digits that follow one of these marks.
    pub(super) fn pair_after(&mut self, marks: &[char]) -> Option<i64> {
        let mut ahead = *self;
        let (number, 2) = ahead.eat(marks).then(|| ahead.number())?? else { return None };
        *self = ahead;
        Some(number)
    }

    /// What follows the dash or word that parts the two ends of a range.
    pub(super) fn after_range_mark(mut self) -> Option<Self> {
        self.skip_spaces();
        let is_range = self.eat(&['-', '–', '—', '~', '〜', '～', '/'])
            || self.eat_word(&["to", "bis", "à", "tot"]);
        is_range.then(|| *self.skip_spaces())
    }
}
