//! The points of a prediction as JSON. A day ahead they are a hundred numbers and 24 stamps.

use super::times::TimeWriter;
use crate::forecaster::Prediction;
use crate::format::write_number;
use crate::series::Time;

/// Keeps the text between the numbers, which is the same for streams that tick together.
#[derive(Debug, Clone, Default)]
pub struct PointWriter {
    /// For each lead: its time, and the text before its value.
    openings: Vec<(Option<Time>, Text<64>)>,
    /// The quantile levels, and the text before each one's value.
    levels: Vec<f64>,
    keys: Vec<Text<32>>,
}

impl PointWriter {
    pub fn write(&mut self, prediction: &Prediction, times: &mut TimeWriter, out: &mut Vec<u8>) {
        if self.levels != prediction.levels {
            self.set_levels(&prediction.levels);
        }
        let leads = prediction.times.len();
        self.openings.resize_with(leads.max(self.openings.len()), Default::default);
        let decimals = prediction.decimals().filter(|&(decimals, _)| decimals < DIGITS);
        let number = |out: &mut Vec<u8>, number: f64| {
            if decimals.and_then(|decimals| write_short(out, number, decimals)).is_none() {
                write_number(out, number);
            }
        };
        for (lead, (point, (time, opening))) in
            prediction.points().zip(&mut self.openings).enumerate()
        {
            if time.replace(point.time) != Some(point.time) {
                opening.set(|text| {
                    text.extend_from_slice(if lead == 0 { b"{\"time\":" } else { b",{\"time\":" });
                    times.write(text, point.time);
                    text.extend_from_slice(b",\"value\":");
                });
            }
            opening.write(out);
            number(out, point.value);
            out.extend_from_slice(b",\"quantiles\":{");
            for (key, &quantile) in self.keys.iter().zip(point.quantiles) {
                key.write(out);
                number(out, quantile);
            }
            out.extend_from_slice(b"}}");
        }
    }

    fn set_levels(&mut self, levels: &[f64]) {
        self.keys.resize_with(levels.len(), Text::default);
        for (index, (key, level)) in self.keys.iter_mut().zip(levels).enumerate() {
            let comma = if index == 0 { "" } else { "," };
            key.set(|text| text.extend(format!("{comma}\"{level}\":").bytes()));
        }
        levels.clone_into(&mut self.levels);
    }
}

/// Text that is padded to `N` bytes, because a copy of a fixed size takes no call.
#[derive(Debug, Clone, Default)]
struct Text<const N: usize> {
    padded: Vec<u8>,
    length: usize,
}

impl<const N: usize> Text<N> {
    fn set(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        self.padded.clear();
        write(&mut self.padded);
        self.length = self.padded.len();
        self.padded.resize(self.length.max(N), 0);
    }

    #[inline(always)]
    fn write(&self, out: &mut Vec<u8>) {
        match <&[u8; N]>::try_from(&self.padded[..]) {
            Ok(padded) => write_first(out, padded, self.length),
            Err(_) => out.extend_from_slice(&self.padded),
        }
    }
}

#[inline(always)]
fn write_first<const N: usize>(out: &mut Vec<u8>, bytes: &[u8; N], count: usize) {
    let end = out.len() + count;
    out.extend_from_slice(bytes);
    out.truncate(end);
}

/// The digits that fit in one word.
const DIGITS: usize = 8;

/// Writes what [`write_number`] would, if the number has no more than so many decimals, and from
/// three to eight digits. `power` is ten to the decimals.
#[inline(always)]
fn write_short(out: &mut Vec<u8>, number: f64, (decimals, power): (usize, f64)) -> Option<()> {
    let whole = (number.abs() * power + 0.5) as u32;
    if !(100..100_000_000).contains(&whole) || f64::from(whole) / power != number.abs() {
        return None;
    }
    // Each step halves the groups of digits, which ends with one digit a byte, the first lowest.
    let fours = u64::from(whole / 10_000) | u64::from(whole % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    let digits = tens | (twos - 10 * tens) << 8;

    let before_point = DIGITS - decimals;
    let skipped = (digits.trailing_zeros() as usize / 8).min(before_point - 1);
    let fraction = digits >> (8 * before_point - 8) >> 8;
    let text = |digits: u64| (digits | u64::from_le_bytes([b'0'; DIGITS])).to_le_bytes();
    write_first(out, b"-", usize::from(number < 0.0));
    write_first(out, &text(digits >> (8 * skipped)), before_point - skipped);
    out.push(b'.');
    write_first(out, &text(fraction), DIGITS - (fraction | 1).leading_zeros() as usize / 8);
    Some(())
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
            let (mut short, mut usual) = (Vec::new(), Vec::new());
            if write_short(&mut short, number, (decimals, power)).is_some() {
                write_number(&mut usual, number);
                assert_eq!(String::from_utf8(short), String::from_utf8(usual));
                written += 1;
            }
        }
        assert!(written > 100_000);
        assert_eq!(write_short(&mut Vec::new(), 123.456, (2, 100.0)), None);
    }
}
