//! An amount of memory, as people write it.

use std::fmt;

use serde::{Deserialize, Serialize};

const UNITS: [&str; 4] = ["K", "M", "G", "T"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "Written", into = "Written")]
pub struct Bytes(pub usize);

#[derive(Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a size such as 2GiB")]
enum Written {
    Count(usize),
    Text(String),
}

impl TryFrom<Written> for Bytes {
    type Error = String;

    fn try_from(written: Written) -> Result<Self, String> {
        let text = match written {
            Written::Count(count) => count.to_string(),
            Written::Text(text) => text,
        };
        parse(&text).ok_or_else(|| format!("`{text}` is not a size of 1MiB or more, such as 2GiB"))
    }
}

impl From<Bytes> for Written {
    fn from(Bytes(count): Bytes) -> Self {
        let is_round = count.is_multiple_of(1 << 20);
        if is_round { Self::Text(format!("{}MiB", count >> 20)) } else { Self::Count(count) }
    }
}

/// `Gi` and `GiB` are powers of 1,024, and `G` and `GB` of 1,000, as in Kubernetes.
fn parse(text: &str) -> Option<Bytes> {
    let text = text.trim().to_ascii_uppercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.strip_suffix('B').unwrap_or(unit);
    let (unit, base) = unit.strip_suffix('I').map_or((unit, 1000_f64), |unit| (unit, 1024.0));
    let power = if unit.is_empty() { 0 } else { UNITS.iter().position(|&it| it == unit)? + 1 };
    let count = number.trim().parse::<f64>().ok()? * base.powi(power as i32);
    (count >= f64::from(1 << 20)).then_some(Bytes(count as usize))
}

impl fmt::Display for Bytes {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let power = (self.0.max(1).ilog(1024) as usize).clamp(1, UNITS.len());
        write!(out, "{:.1} {}iB", self.0 as f64 / 1024_f64.powi(power as i32), UNITS[power - 1])
    }
}
