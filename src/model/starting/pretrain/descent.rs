//! Backpropagation over a batch, and Adam with decoupled weight decay (Loshchilov and Hutter, 2019).

use rand::RngExt;
use rand_pcg::Pcg64;

use super::example::Example;
use crate::model::starting::kernel::{Strided, add_product};
use crate::model::starting::network::{
    BLOCKS, FIRST, LAST, Layer, Network, OUTPUTS, Outputs, WEIGHTS, WIDTH, rectify,
};

const MOMENTUM: f32 = 0.9;
const VARIANCE_MEMORY: f32 = 0.99;
const WEIGHT_DECAY: f32 = 0.03;

pub struct Descent {
    pub network: Network,
    means: Vec<f32>,
    variances: Vec<f32>,
    /// The share of the variances that is still their initial zero.
    unfilled: f32,
}

impl Descent {
    pub fn new(random: &mut Pcg64) -> Self {
        let mut weights = vec![0.0; WEIGHTS];
        let blocks = (0..BLOCKS).map(Layer::of_block);
        let layers = blocks.flat_map(|[inner, outer]| [(inner, 1.4), (outer, 0.4)]);
        for (layer, gain) in layers.chain([(FIRST, 1.0), (LAST, 0.05)]) {
            let bound = gain * (3.0 / layer.inputs as f32).sqrt();
            weights[layer.start..layer.biases()].fill_with(|| random.random_range(-bound..bound));
        }
        let network = Network { weights: weights.into() };
        Self { network, means: vec![0.0; WEIGHTS], variances: vec![0.0; WEIGHTS], unfilled: 1.0 }
    }

    /// Takes a step down the batch's loss. Returns the mean absolute error before it.
    pub fn step(&mut self, batch: &[Example], rate: f32) -> f32 {
        let (error, gradient) = gradient(&self.network.weights, batch);
        self.unfilled *= VARIANCE_MEMORY;
        let step = rate * (1.0 - self.unfilled).sqrt();
        let moments = self.means.iter_mut().zip(&mut self.variances);
        for ((weight, slope), (mean, variance)) in
            self.network.weights.iter_mut().zip(gradient).zip(moments)
        {
            // A dead unit's moments would sink to subnormal numbers, which are slow.
            let slope = slope + 1e-12;
            *mean += (1.0 - MOMENTUM) * (slope - *mean);
            *variance += (1.0 - VARIANCE_MEMORY) * (slope * slope - *variance);
            *weight -= step * *mean / (variance.sqrt() + 1e-6) + rate * WEIGHT_DECAY * *weight;
        }
        error
    }
}

/// The batch's mean absolute error, and the gradient of its loss by each weight.
fn gradient(weights: &[f32], batch: &[Example]) -> (f32, Vec<f32>) {
    let rows = |width: usize| vec![0.0; batch.len() * width];
    let inputs = batch.iter().map(|example| example.features.inputs).collect::<Vec<_>>();
    let (inputs, mut state, mut trail) = (inputs.as_flattened(), rows(WIDTH), Vec::new());
    FIRST.add(weights, inputs, &mut state);
    for [inner, outer] in (0..BLOCKS).map(Layer::of_block) {
        let (before, mut hidden) = (state.clone(), rows(WIDTH));
        inner.add(weights, &before, &mut hidden);
        rectify(&mut hidden);
        outer.add(weights, &hidden, &mut state);
        trail.push(([inner, outer], before, hidden));
    }
    let (mut outputs, mut errors) = (rows(OUTPUTS), 0.0);
    LAST.add(weights, &state, &mut outputs);
    for (example, row) in batch.iter().zip(outputs.as_chunks_mut().0) {
        let (error, Outputs(slopes)) = example.judge(&Outputs(*row));
        (errors, *row) = (errors + error, slopes);
    }

    let (mut gradient, mut by_state) = (vec![0.0; WEIGHTS], rows(WIDTH));
    add_by_weights(LAST, &state, &outputs, &mut gradient);
    add_by_inputs(LAST, weights, &outputs, &mut by_state);
    for ([inner, outer], before, hidden) in trail.into_iter().rev() {
        let mut by_hidden = rows(WIDTH);
        add_by_weights(outer, &hidden, &by_state, &mut gradient);
        add_by_inputs(outer, weights, &by_state, &mut by_hidden);
        for (slope, &unit) in by_hidden.iter_mut().zip(&hidden) {
            *slope = if unit > 0.0 { *slope } else { 0.0 };
        }
        add_by_weights(inner, &before, &by_hidden, &mut gradient);
        add_by_inputs(inner, weights, &by_hidden, &mut by_state);
    }
    add_by_weights(FIRST, inputs, &by_state, &mut gradient);
    (errors / batch.len() as f32, gradient)
}

/// Adds the gradient by a layer's weights, given its `slopes` by the layer's outputs.
fn add_by_weights(layer: Layer, inputs: &[f32], slopes: &[f32], gradient: &mut [f32]) {
    let (matrix, biases) = gradient[..layer.end()].split_at_mut(layer.biases());
    let inputs = Strided::rows(inputs, layer.inputs).transposed();
    add_product(inputs, slopes, &mut matrix[layer.start..], layer.outputs);
    for row in slopes.chunks_exact(layer.outputs) {
        biases.iter_mut().zip(row).for_each(|(bias, slope)| *bias += slope);
    }
}

/// Adds the gradient by a layer's inputs.
fn add_by_inputs(layer: Layer, weights: &[f32], slopes: &[f32], by_inputs: &mut [f32]) {
    let matrix = &weights[layer.start..layer.biases()];
    let mut transposed = Vec::with_capacity(matrix.len());
    for output in 0..layer.outputs {
        transposed.extend(matrix.chunks_exact(layer.outputs).map(|row| row[output]));
    }
    add_product(Strided::rows(slopes, layer.outputs), &transposed, by_inputs, layer.inputs);
}
