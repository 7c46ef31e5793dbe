//! The formulas that a search ends with.

use std::fmt::Write;

use super::formula::{Formula, MAX_STACK};
use super::super_population::Member;
use super::terminal::{Range, Terminal};
use super::text::simplified;
use crate::model::structure::math::limit;
use crate::model::structure::{Case, MAX_FEATURES, Structure, number, signed};
use crate::record::{Record, RecordError};

/// A formula's value is clamped to those it took in training, widened on each side by this part.
const MARGIN: f32 = 0.25;

#[derive(Debug)]
struct Term {
    formula: Formula,
    /// The centre and spread that bring it to unit size, then its lowest and highest value.
    scale: [f32; 4],
}

impl Term {
    fn new(Member { formula, outputs }: Member) -> Self {
        let mean = |of: &dyn Fn(f64) -> f64| {
            outputs.iter().map(|&output| of(output.into())).sum::<f64>() / outputs.len() as f64
        };
        let centre = mean(&|output| output);
        let spread = mean(&|output| (output - centre) * (output - centre)).sqrt().max(1e-9);
        let Range { low, width } = Range::of(&outputs, MARGIN);
        Self { formula, scale: [centre as f32, spread as f32, low, low + width] }
    }
}

/// One term for each member of the super population.
#[derive(Debug)]
pub struct Formulas {
    ranges: Vec<Range>,
    terms: Vec<Term>,
    /// The features whose polynomials are read, each once.
    expanded: Vec<usize>,
}

impl Formulas {
    pub(super) fn new(ranges: Vec<Range>, members: Vec<Member>) -> Self {
        Self::of(ranges, members.into_iter().map(Term::new).collect())
    }

    fn of(ranges: Vec<Range>, mut terms: Vec<Term>) -> Self {
        terms.shrink_to_fit();
        let terminals = || terms.iter().flat_map(|term| term.formula.terminals());
        let is_expanded = |&feature: &usize| {
            terminals().any(|terminal| !terminal.is_plain() && terminal.feature() == feature)
        };
        Self { expanded: (0..ranges.len()).filter(is_expanded).collect(), ranges, terms }
    }

    pub fn load(record: &Record) -> Result<Self, RecordError> {
        let ranges: Vec<_> = record.get_if("ranges", |all: &Vec<_>| all.len() <= MAX_FEATURES)?;
        let decode = |(nodes, scale): (Vec<_>, _)| {
            let formula = Formula::decode(&nodes)?;
            let is_known = formula.terminals().all(|terminal| terminal.feature() < ranges.len());
            is_known.then_some(Term { formula, scale })
        };
        let terms: Option<_> = record.get::<Vec<_>>("formulas")?.into_iter().map(decode).collect();
        let ranges = ranges.into_iter().map(|(low, width)| Range { low, width }).collect();
        Ok(Self::of(ranges, terms.ok_or(RecordError::Invalid("formulas"))?))
    }
}

impl Structure for Formulas {
    fn term_count(&self) -> usize {
        self.terms.len()
    }

    fn terms(&self, case: &Case, terms: &mut [f64]) -> bool {
        let read = |terminal: Terminal| {
            terminal.read(case.features[terminal.feature()], self.ranges[terminal.feature()])
        };
        let mut stack = [0.0; MAX_STACK];
        for (slot, Term { formula, scale }) in terms.iter_mut().zip(&self.terms) {
            let [centre, spread, low, high] = *scale;
            let value = limit(formula.evaluate(&mut stack, read), low, high);
            *slot = ((value - centre) / spread).into();
        }
        self.expanded.iter().all(|&feature| self.ranges[feature].holds(case.features[feature]))
    }

    fn describe(&self, coefficients: &[f64]) -> String {
        let mut text = String::new();
        for (Term { formula, scale }, coefficient) in self.terms.iter().zip(coefficients) {
            let (factor, shift) = (coefficient / f64::from(scale[1]), -f64::from(scale[0]));
            let _ = writeln!(
                text,
                "  {} * ({} {})",
                signed(factor),
                simplified(formula),
                signed(shift)
            );
        }
        for &feature in &self.expanded {
            let (Range { low, width }, place) = (self.ranges[feature], feature + 1);
            let (shift, width) = (signed((-low).into()), number(width.into()));
            let _ = writeln!(text, "u{place} = (x{place} {shift}) / {width}");
        }
        if text.contains('T') {
            text.push_str("Tn(u) = cos(n * arccos(2 * u - 1))\n");
        }
        text
    }

    fn save(&self) -> Record {
        let ranges: Vec<_> = self.ranges.iter().map(|range| (range.low, range.width)).collect();
        let terms = self.terms.iter().map(|term| (term.formula.encode(), term.scale));
        Record::new().with("ranges", &ranges).with("formulas", &terms.collect::<Vec<_>>())
    }
}
