//! One method's model of every anchor lead: a structure for each group of leads, and a readout for
//! each lead.

use super::effort::Effort;
use super::replay::ScaledRows;
use crate::model::covariance::LANES;
use crate::model::structure::{DirectStructure, Input, InputKind, MAX_TERMS, number};
use crate::model::{MAX_TERMS as MAX_INPUTS, Method, Pending, Readout, Tuning};
use crate::record::{Record, RecordError};

/// No forecast is further than this many typical targets from where it starts.
const LARGEST_OUTPUT: f64 = 12.0;
/// The latest rows of each lead that a new readout is shown.
const PRIMING_ROWS: f64 = 1500.0;
const PRIOR: f64 = 0.003;
const WALK: f64 = 2e-7;
/// A readout's terms before the structure's: a constant, the lead's latest error, and how far the
/// regression is from the structure.
const OWN_TERMS: usize = 3;

type Terms = [f32; (OWN_TERMS + MAX_TERMS).next_multiple_of(LANES)];

/// What a search needs to go on from a group: its first lead, its inputs' names and its structure.
pub(super) type Start = (usize, Vec<String>, Record);

#[derive(Debug)]
pub struct Member {
    pub method: Method,
    /// Whether it forecasts what the regression misses, and not the whole change.
    pub(super) is_residual: bool,
    pub(super) groups: Vec<Group>,
}

/// Neighbouring leads, which share a structure.
#[derive(Debug)]
pub(super) struct Group {
    inputs: Vec<Input>,
    /// The size of a target of 1.
    unit: f32,
    structure: Box<dyn DirectStructure>,
    /// Where the structure's own fit puts its coefficients.
    fitted: Vec<f32>,
    leads: Vec<Lead>,
    /// Each input's place in the live row; `None` while the row lacks one.
    places: Option<Vec<u8>>,
}

#[derive(Debug)]
struct Lead {
    steps: usize,
    readout: Readout<f32>,
    /// The terms of each open forecast, where it starts from, and the change that it forecast.
    pending: Pending<f32>,
    latest_error: f32,
}

impl Lead {
    fn new(steps: usize, fitted: &[f32], pace: usize) -> Self {
        // Rows that overlap in time repeat one another, so each is worth less.
        let overlap = (steps as f64).sqrt();
        let tuning =
            Tuning { prior: PRIOR / overlap, walk: WALK / overlap / pace as f64, huber: 1.2 };
        let mut start = [&[0.0; OWN_TERMS], fitted].concat();
        start.resize(start.len().next_multiple_of(LANES), 0.0);
        let (readout, pending) =
            (Readout::starting_at(&start, tuning), Pending::new(steps, start.len() + 2));
        Self { steps, readout, pending, latest_error: 0.0 }
    }

    fn save(&self) -> Record {
        Record::new()
            .with("steps", &self.steps)
            .with("readout", &self.readout.save())
            .with("pending", &self.pending.save())
            .with("latest_error", &self.latest_error)
    }

    fn load(
        record: &Record,
        anchors: &[usize],
        fitted: &[f32],
        pace: usize,
    ) -> Result<Self, RecordError> {
        let mut lead =
            Self::new(record.get_if("steps", |steps| anchors.contains(steps))?, fitted, pace);
        lead.readout.load(&record.get("readout")?)?;
        lead.pending.load(&record.get("pending")?)?;
        Ok(Self { latest_error: record.get("latest_error")?, ..lead })
    }
}

impl Group {
    /// Gives a structure readouts that have seen the latest of its rows.
    pub fn primed(
        structure: Box<dyn DirectStructure>,
        rows: ScaledRows,
        effort: Effort,
        pace: usize,
    ) -> Self {
        let (ScaledRows { leads, table, unit, row_leads }, fitted) =
            (rows, structure.coefficients());
        let leads = leads.iter().map(|&steps| Lead::new(steps, &fitted, pace)).collect();
        let mut group = Self { inputs: Vec::new(), unit, structure, fitted, leads, places: None };
        let first = table
            .len()
            .saturating_sub((PRIMING_ROWS * effort.evaluations) as usize * group.leads.len());
        for (row, &steps) in row_leads.iter().enumerate().skip(first) {
            let terms = group.terms(table.row(row));
            if let Some(Lead { readout, .. }) =
                group.leads.iter_mut().find(|lead| lead.steps == steps)
            {
                let weight = f64::from(table.weights[row]) * readout.precision();
                readout.learn(&terms, table.targets[row].into(), weight);
            }
        }
        group.leads.iter_mut().for_each(|lead| lead.readout.refresh());
        Self { inputs: table.inputs, ..group }
    }

    fn terms(&self, scaled: &[f32]) -> Terms {
        let mut terms: Terms = std::array::from_fn(|place| f32::from(place == 0));
        self.structure.terms(scaled, &mut terms[OWN_TERMS..][..self.fitted.len()]);
        terms
    }

    fn save(&self) -> Record {
        let input = |each: &Input| {
            (each.name.clone(), each.kind == InputKind::Term, each.centre, each.unit)
        };
        Record::new()
            .with("inputs", &self.inputs.iter().map(input).collect::<Vec<_>>())
            .with("unit", &self.unit)
            .with("structure", &self.structure.save())
            .with_each("leads", &self.leads, Lead::save)
    }

    fn load(
        record: &Record,
        method: Method,
        anchors: &[usize],
        pace: usize,
    ) -> Result<Self, RecordError> {
        let input = |(name, is_term, centre, unit)| {
            let kind = if is_term { InputKind::Term } else { InputKind::Condition };
            Input { name, kind, centre, unit }
        };
        let inputs = record.get_if("inputs", |all: &Vec<_>| all.len() <= MAX_INPUTS)?;
        let structure = method.load_direct(&record.get("structure")?, inputs.len())?;
        let fitted = Some(structure.coefficients()).filter(|all| all.len() <= MAX_TERMS);
        let fitted = fitted.ok_or(RecordError::Invalid("structure"))?;
        let leads =
            record.get_if("leads", |all: &Vec<_>| (1..=anchors.len()).contains(&all.len()))?;
        let leads = leads.iter().map(|each| Lead::load(each, anchors, &fitted, pace));
        Ok(Self {
            inputs: inputs.into_iter().map(input).collect(),
            unit: record.get("unit")?,
            leads: leads.collect::<Result<_, _>>()?,
            structure,
            fitted,
            places: None,
        })
    }
}

impl Member {
    pub(super) fn starts(&self) -> Vec<Start> {
        let start = |group: &Group| {
            let names = group.inputs.iter().map(|input| input.name.clone()).collect();
            (group.leads[0].steps, names, group.structure.save())
        };
        self.groups.iter().map(start).collect()
    }

    /// Finds its inputs, by name, among those of the live row.
    pub(super) fn bind(&mut self, names: &[String]) {
        for group in &mut self.groups {
            let place =
                |input: &Input| Some(names.iter().position(|name| *name == input.name)? as u8);
            group.places = group.inputs.iter().map(place).collect();
        }
    }

    pub(super) fn lacks_inputs(&self) -> bool {
        self.groups.iter().any(|group| group.places.is_none())
    }

    /// Forecasts the change over a lead, given the regression's if the two are mixed. With a
    /// `target` slot it will learn from this.
    pub(super) fn forecast(
        &mut self,
        steps: usize,
        row: &[f32],
        base: Option<f64>,
        target: Option<i64>,
    ) -> Option<f64> {
        let start = base.filter(|_| self.is_residual).unwrap_or(0.0);
        let (group, place) = self.groups.iter_mut().find_map(|group| {
            let place = group.leads.iter().position(|lead| lead.steps == steps)?;
            Some((group, place))
        })?;
        let mut scaled = [0.0; MAX_INPUTS];
        for ((scaled, input), &place) in
            scaled.iter_mut().zip(&group.inputs).zip(group.places.as_ref()?)
        {
            *scaled = input.scale(row[usize::from(place)]);
        }
        let (mut terms, lead) =
            (group.terms(&scaled[..group.inputs.len()]), &mut group.leads[place]);
        let own: f32 =
            group.fitted.iter().zip(&terms[OWN_TERMS..]).map(|(factor, term)| factor * term).sum();
        terms[1] = lead.latest_error;
        terms[2] =
            base.filter(|_| !self.is_residual).map_or(0.0, |base| base as f32 / group.unit - own);
        let output = lead.readout.predict(&terms).clamp(-LARGEST_OUTPUT, LARGEST_OUTPUT);
        let change =
            Some(start + f64::from(group.unit) * output).filter(|change| change.is_finite())?;
        if let Some((kept, ends)) =
            target.and_then(|slot| lead.pending.insert(slot).split_last_chunk_mut())
        {
            kept.copy_from_slice(&terms[..kept.len()]);
            *ends = [start as f32, change as f32];
        }
        Some(change)
    }

    /// Learns from the change that came about over a lead. Returns its forecast, if it made one.
    pub(super) fn learn(&mut self, steps: usize, slot: i64, change: f64) -> Option<f64> {
        self.groups.iter_mut().find_map(|Group { unit, leads, .. }| {
            let Lead { readout, pending, latest_error, .. } =
                leads.iter_mut().find(|lead| lead.steps == steps)?;
            let (terms, &[start, forecast]) = pending.get(slot)?.split_last_chunk()?;
            readout.learn(
                terms,
                (change - f64::from(start)) / f64::from(*unit),
                readout.precision(),
            );
            *latest_error = ((change as f32 - forecast) / *unit).clamp(-2.0, 2.0);
            Some(forecast.into())
        })
    }

    pub(super) fn refresh(&mut self) {
        let leads = self.groups.iter_mut().flat_map(|group| &mut group.leads);
        leads.for_each(|lead| lead.readout.refresh());
    }

    /// The model of the furthest lead, in plain text. `unit` is the size in readings of the models' 1.
    pub fn describe(&self, unit: f64) -> String {
        let furthest = self.groups.last().and_then(|group| Some((group, group.leads.last()?)));
        let Some((group, Lead { steps, readout, .. })) = furthest else { return String::new() };
        let in_load = |&coefficient: &f32| unit * f64::from(group.unit * coefficient);
        let coefficients: Vec<_> = readout.coefficients().iter().map(in_load).collect();
        let terms = group
            .structure
            .describe(&group.inputs, &coefficients[OWN_TERMS..][..group.fitted.len()]);
        let start = if self.is_residual { "regression[t]".into() } else { format!("y[t-{steps}]") };
        format!(
            "y[t] = {start} + output, at lead {steps}\noutput = {}\n{terms}",
            number(coefficients[0])
        )
    }

    pub(super) fn save(&self) -> Record {
        Record::new()
            .with("method", self.method.name())
            .with("is_residual", &self.is_residual)
            .with_each("groups", &self.groups, Group::save)
    }

    pub(super) fn load(
        record: &Record,
        anchors: &[usize],
        pace: usize,
    ) -> Result<Self, RecordError> {
        let name: String = record.get("method")?;
        let method = Method::from_name(&name).ok_or(RecordError::Invalid("method"))?;
        let groups = record.get_if("groups", |all: &Vec<_>| all.len() <= anchors.len())?;
        let groups = groups.iter().map(|each| Group::load(each, method, anchors, pace));
        let groups = groups.collect::<Result<_, _>>()?;
        Ok(Self { method, is_residual: record.get("is_residual")?, groups })
    }
}
