//! Finding the columns of the value, the stream and the covariates.

use super::kind::Kind;
use super::sample::Sample;
use super::{Doubt, streams, value, words};
use crate::format::ReadOptions;
use crate::format::decoded::check_name;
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
    /// A flag, or the header `stream`, leaves nothing to infer.
    pub is_stream_certain: bool,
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
        let stream: Vec<usize> = match &settings.stream_column {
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
        let is_stream_certain = settings.stream_column.is_some()
            || stream.iter().any(|&at| words::is(&sample.names[at], "stream"));
        let mut roles = Self {
            value,
            stream,
            issued,
            holds_weather: options.holds_weather,
            is_stream_certain,
            ..Self::default()
        };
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

    pub(super) fn infer_value(&mut self, sample: &Sample, time: &[usize]) -> Result<(), Doubt> {
        if self.value.is_none() {
            let taken = [&self.columns()[..], time].concat();
            self.value = value::find(sample, &taken, !self.covariates.is_empty())?;
        }
        Ok(())
    }

    /// When times repeat, the stream is what tells their rows apart. `readings` are those of a day.
    pub(super) fn infer_stream(
        &mut self,
        sample: &Sample,
        time: &[usize],
        readings: &[usize],
    ) -> Result<(), Doubt> {
        if time.is_empty() || self.is_stream_certain {
            return Ok(());
        }
        let taken = [&self.columns()[..], time, readings].concat();
        self.stream = streams::find(sample, time, &self.stream, &taken)?;
        match time {
            &[date] if self.stream.is_empty() && readings.is_empty() => {
                streams::check_times_of_day(sample, date)
            }
            _ => Ok(()),
        }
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
            let name = &sample.names[at];
            let is_label = words::names_index(name)
                || value::is_identifier(sample, at)
                || (self.holds_weather && words::says(name, words::NOT_WEATHER));
            matches!(sample.kinds[at], Kind::Number | Kind::Empty)
                && !taken.contains(&at)
                && !is_label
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
