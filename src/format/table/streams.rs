//! Finding the columns that tell the rows of one time apart: meters, registers and directions.

use std::hash::{BuildHasher, Hash, Hasher};

use foldhash::HashSet;
use foldhash::quality::FixedState;

use super::kind::Kind;
use super::row::Row;
use super::sample::Sample;
use super::{Doubt, value, words};
use crate::format::stamp::{Stamp, Zone};

/// `named` are the columns that a header gave, and `taken` those with any role.
pub(super) fn find(
    sample: &Sample,
    time: &[usize],
    named: &[usize],
    taken: &[usize],
) -> Result<Vec<usize>, Doubt> {
    let labels = labels(sample, taken);
    let mut stream = named.to_vec();
    let repeats = |stream: &[usize]| sample.rows.len() - distinct(sample, &[time, stream].concat());
    // What is named a meter or a register counts even if it parts only some of the rows.
    let mut left = repeats(&stream);
    for &at in labels.iter().filter(|&&at| names_part(sample, at)) {
        if left == 0 && !has_directions(sample, at) {
            continue;
        }
        let with = repeats(&[&stream, &[at][..]].concat());
        if 10 * with < 9 * left || has_directions(sample, at) {
            stream.push(at);
            left = with;
        }
    }
    if 10 * left <= sample.rows.len() {
        return Ok(stream);
    }
    let others = labels.iter().filter(|at| !stream.contains(at));
    let mut helpful: Vec<(usize, usize)> = others
        .map(|&at| (at, repeats(&[&stream, &[at][..]].concat())))
        .filter(|&(_, with)| 10 * with < 9 * left)
        .collect();
    // A reading's status may differ between two meters, or between a reading and its correction.
    let is_status = |at: usize| words::says(&sample.names[at], words::STATUS);
    if !stream.is_empty() || !helpful.iter().all(|&(at, _)| is_status(at)) {
        helpful.retain(|&(at, _)| !is_status(at));
    }
    let texts: Vec<_> = helpful.iter().filter(|(at, _)| sample.kinds[*at] == Kind::Text).collect();
    // A code and a name tell the same streams apart.
    let agree = || {
        let count = distinct(sample, &texts.iter().map(|(at, _)| *at).collect::<Vec<_>>());
        texts.iter().all(|(at, _)| distinct(sample, &[*at]) == count)
    };
    match texts[..] {
        [&(column, with), ..] if 10 * with <= sample.rows.len() && agree() => stream.push(column),
        [] if !named.is_empty() => {}
        _ if helpful.is_empty() => {}
        _ => {
            return Err(Doubt::Refused(format!(
                "times repeat; say what tells the rows apart with --stream-column A or A,B (or, for \
                 an hour or a period, --time-column DATE,HOUR): {}",
                sample.list(stream.iter().copied().chain(helpful.iter().map(|&(at, _)| at)))
            )));
        }
    }
    Ok(stream)
}

/// Refuses a table whose rows have a date alone, and many rows for each.
pub(super) fn check_times_of_day(sample: &Sample, date: usize) -> Result<(), Doubt> {
    let is_date_alone = |cell| Stamp::parse(cell).is_some_and(|stamp| stamp.clock.is_none());
    if 4 * distinct(sample, &[date]) < sample.rows.len() && sample.probe(date).all(is_date_alone) {
        return Err(Doubt::Refused(format!(
            "each date has many rows, and their times of day were not found; name the two columns \
             with --time-column DATE,HOUR: {}",
            sample.list(0..sample.names.len())
        )));
    }
    Ok(())
}

/// The columns that could name a stream. The texts come first.
pub(super) fn labels(sample: &Sample, taken: &[usize]) -> Vec<usize> {
    const MOST: usize = 32;
    let is_code = |&at: &usize| {
        let is_whole = sample.probe(at).all(|cell| cell.parse::<u64>().is_ok());
        is_whole && 2 * distinct(sample, &[at]) <= sample.rows.len()
    };
    let is_free = |at: &usize| !taken.contains(at);
    let codes = sample.columns_of(Kind::Number).filter(is_free).take(2 * MOST).filter(is_code);
    // OBIS codes such as 1.8.0 look like dates.
    let is_register = |&at: &usize| {
        words::says(&sample.names[at], words::REGISTER) && !words::names_time(&sample.names[at])
    };
    let texts =
        sample.columns_of(Kind::Text).chain(sample.columns_of(Kind::Date).filter(is_register));
    texts.filter(is_free).chain(codes).take(MOST).collect()
}

/// Whether the header says that the column holds meters, places or registers.
fn names_part(sample: &Sample, at: usize) -> bool {
    let name = &sample.names[at];
    if sample.kinds[at] == Kind::Number {
        return words::is(name, words::REGISTER) && sample.probe(at).all(|cell| cell.len() < 3)
            || (words::names_identifier(name) && value::is_identifier(sample, at));
    }
    let is_named = words::says(name, words::REGISTER) || words::names_identifier(name);
    let holds_zones = sample.probe(at).all(|cell| Zone::parse(cell).is_some());
    let recurs = 2 * distinct(sample, &[at]) <= sample.rows.len();
    (is_named || has_directions(sample, at))
        && recurs
        && !holds_zones
        && !words::says(name, words::STATUS)
}

/// Whether some rows are of energy that is taken, and others of energy that is fed in.
fn has_directions(sample: &Sample, at: usize) -> bool {
    let cells: HashSet<&str> = sample.probe(at).collect();
    let ways: Option<HashSet<bool>> =
        cells.iter().map(|cell| Some(words::direction(cell)?.0)).collect();
    ways.is_some_and(|ways| ways.len() == 2)
}

/// How many different rows there are in these columns.
fn distinct(sample: &Sample, columns: &[usize]) -> usize {
    let key = |row: &Row| {
        let mut hasher = FixedState::default().build_hasher();
        columns.iter().for_each(|&at| row.cell(at).hash(&mut hasher));
        hasher.finish()
    };
    sample.rows.iter().map(key).collect::<HashSet<_>>().len()
}
