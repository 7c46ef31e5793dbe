//! The points of a prediction as JSON. A day ahead they are a hundred numbers and 24 stamps.

use super::times::{self, TimeWriter};
use crate::forecaster::Prediction;

/// The digits that fit in one word.
const DIGITS: usize = 8;
/// Room for any number, and for the padding after a short one.
const LONGEST_NUMBER: usize = 32;
const SHORT_KEY: usize = 16;

#[derive(Debug, Clone, Default)]
pub struct PointWriter {
    levels: Vec<f64>,
    /// The padded text before each level's value, and its length.
    keys: Vec<(Vec<u8>, usize)>,
    /// The most that one point takes.
    point_bytes: usize,
    page: Vec<u8>,
}

impl PointWriter {
    pub fn write(&mut self, prediction: &Prediction, times: &mut TimeWriter, out: &mut Vec<u8>) {
        if self.levels != prediction.levels || self.point_bytes == 0 {
            self.set_levels(&prediction.levels);
        }
        self.page.resize(self.page.len().max(prediction.times.len() * self.point_bytes), 0);
        let mut pen = Pen { page: &mut self.page, at: 0 };
        let decimals = prediction.decimals().filter(|&(decimals, _)| decimals < DIGITS);
        for point in prediction.points() {
            pen.put(b",{\"time\":");
            let (text, length) = times.text(point.time);
            pen.put_first(text, length);
            pen.put(b",\"value\":");
            pen.put_number(point.value, decimals);
            pen.put(b",\"quantiles\":{");
            for ((key, length), &quantile) in self.keys.iter().zip(point.quantiles) {
                match <&[u8; SHORT_KEY]>::try_from(&key[..]) {
                    Ok(padded) => pen.put_first(padded, *length),
                    Err(_) => pen.put(key),
                }
                pen.put_number(quantile, decimals);
            }
            pen.put(b"}}");
        }
        let end = pen.at;
        out.extend_from_slice(self.page.get(1..end).unwrap_or_default());
    }

    fn set_levels(&mut self, levels: &[f64]) {
        let key = |(index, level)| {
            let key = format!("{}\"{level}\":", if index == 0 { "" } else { "," });
            (format!("{key:SHORT_KEY$}").into_bytes(), key.len())
        };
        self.keys = levels.iter().enumerate().map(key).collect();
        let quantiles: usize = self.keys.iter().map(|(key, _)| key.len() + LONGEST_NUMBER).sum();
        let frame = r#",{"time":,"value":,"quantiles":{}}"#.len();
        self.point_bytes = frame + times::LONGEST + LONGEST_NUMBER + quantiles;
        levels.clone_into(&mut self.levels);
    }
}

/// Writes on a page that has room. Unlike a vector's length, its place stays in a register.
struct Pen<'a> {
    page: &'a mut [u8],
    at: usize,
}

impl Pen<'_> {
    #[inline(always)]
    fn put(&mut self, text: &[u8]) {
        self.put_first(text, text.len());
    }

    /// What follows the first `count` bytes is written over by the next text.
    #[inline(always)]
    fn put_first(&mut self, text: &[u8], count: usize) {
        self.page[self.at..][..text.len()].copy_from_slice(text);
        self.at += count;
    }

    /// The shortest text that reads back as the number, which is finite.
    #[inline(always)]
    fn put_number(&mut self, number: f64, decimals: Option<(usize, f64)>) {
        if decimals.and_then(|decimals| self.put_short(number, decimals)).is_none() {
            self.put(zmij::Buffer::new().format(number).as_bytes());
        }
    }

    /// Only for a number that has no more than so many decimals, and from three to eight digits.
    /// `power` is ten to the decimals.
    #[inline(always)]
    fn put_short(&mut self, number: f64, (decimals, power): (usize, f64)) -> Option<()> {
        let scaled = number.abs() * power;
        let rounded = scaled + (1_u64 << 52) as f64;
        let is_whole = (rounded - (1_u64 << 52) as f64 - scaled).abs() < 1e-7;
        if !(is_whole && (100.0..99_999_999.5).contains(&scaled)) {
            return None;
        }
        // Each step halves the groups of digits, which ends with one digit a byte, the first lowest.
        let whole = rounded.to_bits() as u32;
        let fours = u64::from(whole / 10_000) | u64::from(whole % 10_000) << 32;
        let hundreds = (fours * 10_486) >> 20 & 0x7f_0000_007f;
        let twos = hundreds | (fours - 100 * hundreds) << 16;
        let tens = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
        let digits = tens | (twos - 10 * tens) << 8;

        let before_point = DIGITS - decimals;
        let skipped = (digits.trailing_zeros() as usize / 8).min(before_point - 1);
        let fraction = digits >> (8 * before_point - 8) >> 8;
        let text = |digits: u64| (digits | u64::from_le_bytes([b'0'; DIGITS])).to_le_bytes();
        self.put_first(b"-", usize::from(number < 0.0));
        self.put_first(&text(digits >> (8 * skipped)), before_point - skipped);
        self.put(b".");
        self.put_first(&text(fraction), DIGITS - (fraction | 1).leading_zeros() as usize / 8);
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_pcg::Pcg64;

    use super::*;

    #[test]
    fn a_short_number_has_the_text_of_any_other() {
        let (mut random, mut written) = (Pcg64::seed_from_u64(0), 0);
        for turn in 0..200_000 {
            let (decimals, zeros) = (turn % DIGITS, 10_i64.pow(random.random_range(0..4)));
            let size = 10_i64.pow(random.random_range(1..10));
            let power = 10_f64.powi(decimals as i32);
            let number = (random.random_range(-size..size) / zeros * zeros) as f64 / power;
            if let Some(text) = short(number, decimals) {
                assert_eq!(text, zmij::Buffer::new().format(number));
                written += 1;
            }
        }
        assert!(written > 100_000);
        assert_eq!(short(123.456, 2), None);
    }

    fn short(number: f64, decimals: usize) -> Option<String> {
        let mut pen = Pen { page: &mut [0; LONGEST_NUMBER], at: 0 };
        pen.put_short(number, (decimals, 10_f64.powi(decimals as i32)))?;
        String::from_utf8(pen.page[..pen.at].to_vec()).ok()
    }
}
