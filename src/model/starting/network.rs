//! The residual network. It writes no forecast itself: it chooses the coefficients of the terms.
//!
//! So the fine shape of a stream's day passes by the hidden units, and few of them are enough.

use super::features::{Features, INPUTS, REACH, TERMS};
use super::kernel::{Strided, add_product};

pub const WIDTH: usize = 64;
pub const BLOCKS: usize = 2;
/// The leads, in hours, that have coefficients of their own. Those between are interpolated.
const KNOTS: [usize; 8] = [1, 2, 4, 7, 12, 18, 24, REACH];
/// For each lead an intercept and the logarithm of the expected error, then the coefficients.
pub const OUTPUTS: usize = 2 * REACH + KNOTS.len() * TERMS;

/// Where a layer's weights lie: a row for each input, then a row of biases.
#[derive(Clone, Copy)]
pub struct Layer {
    pub start: usize,
    pub inputs: usize,
    pub outputs: usize,
}

pub const FIRST: Layer = Layer { start: 0, inputs: INPUTS, outputs: WIDTH };
pub const LAST: Layer = Layer { outputs: OUTPUTS, ..Layer::of_block(BLOCKS)[0] };
pub const WEIGHTS: usize = LAST.end();

impl Layer {
    /// The layer before a block's rectifier, and the one after it.
    pub const fn of_block(block: usize) -> [Self; 2] {
        let size = (WIDTH + 1) * WIDTH;
        let inner = Self { start: FIRST.end() + 2 * block * size, inputs: WIDTH, outputs: WIDTH };
        [inner, Self { start: inner.end(), ..inner }]
    }

    pub const fn biases(self) -> usize {
        self.start + self.inputs * self.outputs
    }

    pub const fn end(self) -> usize {
        self.biases() + self.outputs
    }

    /// Adds the layer's response to each row of `inputs` to a row of `outputs`.
    pub fn add(self, weights: &[f32], inputs: &[f32], outputs: &mut [f32]) {
        for row in outputs.chunks_exact_mut(self.outputs) {
            row.iter_mut().zip(&weights[self.biases()..]).for_each(|(sum, bias)| *sum += bias);
        }
        let matrix = &weights[self.start..self.biases()];
        add_product(Strided::rows(inputs, self.inputs), matrix, outputs, self.outputs);
    }
}

/// The weights of a starting model, which all streams share.
#[derive(Clone, PartialEq)]
pub struct Network {
    pub(super) weights: Box<[f32]>,
}

impl std::fmt::Debug for Network {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Network").finish_non_exhaustive()
    }
}

impl Network {
    pub(super) fn run(&self, features: &Features) -> Outputs {
        let mut state = [0.0; WIDTH];
        FIRST.add(&self.weights, &features.inputs, &mut state);
        for [inner, outer] in (0..BLOCKS).map(Layer::of_block) {
            let mut hidden = [0.0; WIDTH];
            inner.add(&self.weights, &state, &mut hidden);
            rectify(&mut hidden);
            outer.add(&self.weights, &hidden, &mut state);
        }
        let mut outputs = [0.0; OUTPUTS];
        LAST.add(&self.weights, &state, &mut outputs);
        Outputs(outputs)
    }
}

pub fn rectify(values: &mut [f32]) {
    values.iter_mut().for_each(|value| *value = value.max(0.0));
}

/// What the network says of one history, or the gradient of a loss by it. Leads count from 0.
#[derive(Clone)]
pub struct Outputs(pub [f32; OUTPUTS]);

/// For each lead, where the coefficients of the knot before it start, and the share of the next.
const BETWEEN: [(usize, f32); REACH] = {
    let (mut table, mut lead, mut knot) = ([(0, 0.0); REACH], 0, 0);
    while lead < REACH {
        knot += (lead + 1 > KNOTS[knot + 1]) as usize;
        let share = (lead + 1 - KNOTS[knot]) as f32 / (KNOTS[knot + 1] - KNOTS[knot]) as f32;
        table[lead] = (2 * REACH + knot * TERMS, share);
        lead += 1;
    }
    table
};
/// Coefficients are this share of their outputs, so that they learn no faster than intercepts.
const GAIN: f32 = 0.3;
/// Outputs for the spread count as no larger than this.
const SPREAD_BOUND: f32 = 5.0;

impl Outputs {
    /// The median change from the latest hour, free of scale.
    pub fn change(&self, features: &Features, lead: usize) -> f32 {
        let ((start, share), terms) = (BETWEEN[lead], &features.terms[lead]);
        let knots = &self.0[start..start + 2 * TERMS];
        let (mut products, mut sums) = ([0.0; TERMS], [0.0; 4]);
        for term in 0..TERMS {
            let coefficient = knots[term] + share * (knots[TERMS + term] - knots[term]);
            products[term] = coefficient * terms[term];
        }
        for four in products.as_chunks::<4>().0 {
            sums = [sums[0] + four[0], sums[1] + four[1], sums[2] + four[2], sums[3] + four[3]];
        }
        GAIN * (self.0[lead] + ((sums[0] + sums[2]) + (sums[1] + sums[3])))
    }

    /// The mean absolute error to expect, free of scale.
    pub fn spread(&self, lead: usize) -> f32 {
        // Near enough to an exponential, and far cheaper.
        let root = 1.0 + (self.0[REACH + lead].clamp(-SPREAD_BOUND, SPREAD_BOUND) - 1.0) / 16.0;
        (0..4).fold(root, |power, _| power * power)
    }

    /// How far the output for a spread is past its bounds, with its sign.
    pub fn spread_excess(&self, lead: usize) -> f32 {
        self.0[REACH + lead] - self.0[REACH + lead].clamp(-SPREAD_BOUND, SPREAD_BOUND)
    }

    /// Adds the gradient of a loss, given its slopes by a change and by the logarithm of a spread.
    pub fn add_slopes(&mut self, features: &Features, lead: usize, change: f32, spread: f32) {
        let ((start, share), change) = (BETWEEN[lead], GAIN * change);
        self.0[lead] += change;
        self.0[REACH + lead] += spread;
        let knots = &mut self.0[start..start + 2 * TERMS];
        for (term, value) in features.terms[lead].iter().enumerate() {
            knots[term] += change * (1.0 - share) * value;
            knots[TERMS + term] += change * share * value;
        }
    }
}
