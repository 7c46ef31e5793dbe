//! Finding the columns of the value, the stream and the covariates.

use foldhash::HashSet;

use super::kind::Kind;
use super::sample::Sample;
use super::{Doubt, words};
use crate::format::ReadOptions;
use crate::format::decoded::check_name;
use crate::format::stamp::Stamp;
use crate::series::MAX_COVARIATES;

const COMPARE: &str = "--compare-column";

#[derive(Debug, Default)]
pub(super) struct Roles {
    /// `None` where a row is a day, or where the table has covariates alone.
    pub value: Option<usize>,
    /// Their cells, joined by `/`, name the stream.
    pub stream: Vec<usize>,
    pub covariates: Vec<Covariate>,
    /// Someone else's forecast. It travels among the covariates until the reader takes it out.
    pub compared: Option<usize>,
    /// In a weather file, when each row became known.
    pub issued: Option<usize>,
    holds_weather: bool,
}

#[derive(Debug)]
pub(super) struct Covariate {
    pub column: usize,
    pub name: String,
    /// Its column was empty in the sample, so text in it is no mistake.
    pub is_tentative: bool,
}

impl Roles {
    /// The roles that the user, or an unmistakable header, gives.
    pub(super) fn named(sample: &Sample, options: &ReadOptions) -> Result<Self, Doubt> {
        let (all, settings) = (0..sample.names.len(), &options.input);
        let is_issue = |&at: &usize| {
            matches!(sample.kinds[at], Kind::Date | Kind::Number)
                && words::names_issue(&sample.names[at])
        };
        let issued = all.clone().find(is_issue).filter(|_| options.holds_weather);
        let has_plain_value =
            !options.holds_weather && sample.names.iter().any(|name| words::fold(name) == "value");
        let value = settings.value_column.as_deref().or(has_plain_value.then_some("value"));
        let value = value.map(|name| sample.find("--value-column", name)).transpose()?;
        let stream = match &settings.stream_column {
            Some(names) => sample.find_all("--stream-column", names)?,
            None => {
                let is_text = |at: usize| {
                    sample.kinds[at] != Kind::Number
                        || !words::is(&sample.names[at], "series meter")
                };
                let named = all.filter(|&at| {
                    words::names_stream(&sample.names[at]) && is_text(at) && Some(at) != value
                });
                named
                    .min_by_key(|&at| !words::is(&sample.names[at], "stream"))
                    .into_iter()
                    .collect()
            }
        };
        let mut roles =
            Self { value, stream, issued, holds_weather: options.holds_weather, ..Self::default() };
        let flag = if options.holds_weather { "--weather-columns" } else { "--covariates" };
        let measured = settings.covariates.iter().flatten().map(|name| (flag, name));
        let compared = options.compare_column.iter().map(|name| (COMPARE, name));
        let known = settings.known_ahead.iter().map(|name| ("--known-ahead", name));
        for (flag, name) in compared.chain(known).chain(measured) {
            let column = sample.find(flag, name)?;
            if Some(column) == value {
                return Err(Doubt::Refused(format!(
                    "{flag} names the value column, {}",
                    sample.list([column])
                )));
            }
            if Some(column) == roles.compared {
                return Err(Doubt::Refused(format!("{flag} names the column of {COMPARE}")));
            }
            roles.add_covariate(sample, column)?;
            if flag == COMPARE {
                roles.compared = Some(column);
                roles.covariates[0].name.clone_from(name);
            }
        }
        Ok(roles)
    }

    pub(super) fn columns(&self) -> Vec<usize> {
        let covariates = self.covariates.iter().map(|covariate| covariate.column);
        self.value
            .into_iter()
            .chain(self.issued)
            .chain(self.stream.iter().copied())
            .chain(covariates)
            .collect()
    }

    /// The value is the only column of numbers that is left.
    pub(super) fn infer_value(&mut self, sample: &Sample, time: &[usize]) -> Result<(), Doubt> {
        let taken = [&self.columns()[..], time].concat();
        let is_free = |&at: &usize| !taken.contains(&at) && !words::names_index(&sample.names[at]);
        let mut numbers: Vec<usize> = sample.columns_of(Kind::Number).filter(is_free).collect();
        if numbers.is_empty() {
            numbers.extend(sample.columns_of(Kind::Number).filter(|at| !taken.contains(at)));
        }
        match numbers[..] {
            _ if self.value.is_some() => {}
            [only] => self.value = Some(only),
            [] if !self.covariates.is_empty() => {}
            [] => {
                return Err(Doubt::NeedsRows(format!(
                    "no column holds readings; the columns are {} (--value-column)",
                    sample.list(0..sample.names.len())
                )));
            }
            _ => {
                return Err(Doubt::Refused(format!(
                    "several columns hold numbers; choose one with --value-column: {}",
                    sample.list(numbers)
                )));
            }
        }
        Ok(())
    }

    /// When times repeat, the stream is the one column of text that tells their rows apart.
    pub(super) fn infer_stream(
        &mut self,
        sample: &Sample,
        time: &[usize],
        readings: &[usize],
    ) -> Result<(), Doubt> {
        let rows = &sample.rows[..sample.rows.len().min(20_000)];
        let distinct = |columns: &[usize]| {
            let keys =
                rows.iter().map(|row| columns.iter().map(|&at| row.cell(at)).collect::<Vec<_>>());
            keys.collect::<HashSet<_>>().len()
        };
        if time.is_empty() || !self.stream.is_empty() {
            return Ok(());
        }
        let repeats = rows.len() - distinct(time);
        if 10 * repeats <= rows.len() {
            return Ok(());
        }
        let taken = [&self.columns()[..], time, readings].concat();
        let is_label = |&at: &usize| match sample.kinds[at] {
            Kind::Text => true,
            Kind::Number => {
                sample.probe(at).all(|cell| cell.parse::<u64>().is_ok())
                    && 2 * distinct(&[at]) <= rows.len()
            }
            _ => false,
        };
        let labels =
            (0..sample.names.len()).filter(|at| !taken.contains(at)).filter(is_label).take(64);
        let left = |at: usize| rows.len() - distinct(&[time, &[at]].concat());
        let helpful: Vec<(usize, usize)> =
            labels.map(|at| (at, left(at))).filter(|&(_, left)| 10 * left < 9 * repeats).collect();
        let texts: Vec<_> =
            helpful.iter().filter(|(at, _)| sample.kinds[*at] == Kind::Text).collect();
        // A code and a name tell the same streams apart.
        let agree = || {
            let count = distinct(&texts.iter().map(|(at, _)| *at).collect::<Vec<_>>());
            texts.iter().all(|(at, _)| distinct(&[*at]) == count)
        };
        let is_date_alone = |cell| Stamp::parse(cell).is_some_and(|stamp| stamp.clock.is_none());
        match texts[..] {
            [&(column, left), ..] if 10 * left <= rows.len() && agree() => {
                self.stream = vec![column]
            }
            _ if helpful.is_empty() => {
                if let &[date] = time
                    && 4 * repeats > 3 * rows.len()
                    && readings.is_empty()
                    && sample.probe(date).all(is_date_alone)
                {
                    return Err(Doubt::Refused(format!(
                        "each date has many rows, and their times of day were not found; name the \
                         two columns with --time-column DATE,HOUR: {}",
                        sample.list(0..sample.names.len())
                    )));
                }
            }
            _ => {
                return Err(Doubt::Refused(format!(
                    "times repeat; say what tells the rows apart with --stream-column A or A,B (or, \
                     for an hour or a period, --time-column DATE,HOUR): {}",
                    sample.list(helpful.iter().map(|&(column, _)| column))
                )));
            }
        }
        Ok(())
    }

    /// Beside a column called `value`, and in a weather file, the other numbers are covariates.
    /// In an operator's download they are more often other loads, prices and forecasts, so there
    /// they have to be named.
    pub(super) fn infer_covariates(
        &mut self,
        sample: &Sample,
        time: &[usize],
    ) -> Result<(), Doubt> {
        let is_plain = |at: usize| words::is(&sample.names[at], "value");
        if !self.value.map_or(self.holds_weather, is_plain) {
            return Ok(());
        }
        let taken = [&self.columns()[..], time].concat();
        let is_covariate = |&at: &usize| {
            matches!(sample.kinds[at], Kind::Number | Kind::Empty)
                && !taken.contains(&at)
                && !words::names_index(&sample.names[at])
                && !(self.holds_weather && words::says(&sample.names[at], words::NOT_WEATHER))
        };
        let columns: Vec<usize> = (0..sample.names.len()).filter(is_covariate).collect();
        columns.into_iter().try_for_each(|at| self.add_covariate(sample, at))
    }

    fn add_covariate(&mut self, sample: &Sample, column: usize) -> Result<(), Doubt> {
        let name = sample.names[column].clone();
        check_name("covariate", &name).map_err(|cause| Doubt::Refused(cause.to_string()))?;
        if self.covariates.iter().all(|covariate| covariate.column != column) {
            self.covariates.push(Covariate {
                column,
                name,
                is_tentative: sample.kinds[column] == Kind::Empty,
            });
        }
        if self.covariates.len() > MAX_COVARIATES {
            return Err(Doubt::Refused(format!(
                "the table has over {MAX_COVARIATES} covariates, the limit; choose some with --covariates"
            )));
        }
        // The order of the flags must not change a forecast.
        self.covariates.sort_by_key(|covariate| covariate.column);
        Ok(())
    }
}
