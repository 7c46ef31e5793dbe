//! Trains a network on a fleet. The same series, seed and steps give the same bytes anywhere.

mod descent;
mod example;
mod series;
mod variants;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::network::Network;
use descent::Descent;
use example::Example;
pub use series::Series;
use variants::variant;

const BATCH: usize = 128;
/// The variants that examples are drawn from. One is replaced at each step.
const POOL: usize = 512;
const PEAK_RATE: f32 = 0.002;
/// The share of the steps over which the rate rises. It then falls to zero.
const WARM_UP: f32 = 0.02;

/// `progress` hears of each step, with its mean absolute error, free of scale.
/// `None` if the fleet gave no example to learn from.
pub fn pretrain(
    mut fleet: Vec<Series>,
    seed: u64,
    steps: u32,
    mut progress: impl FnMut(f32),
) -> Option<Network> {
    fleet.first()?;
    // The bits of a positive number sort as it does.
    fleet.sort_by_cached_key(|series| series.roughness().to_bits());
    let random = &mut Pcg64::seed_from_u64(seed);
    let mut descent = Descent::new(random);
    let mut pool: Vec<Series> = (0..POOL).map(|_| variant(&fleet, random)).collect();
    let (mut batch, mut has_learned) = (Vec::with_capacity(BATCH), false);
    for step in 0..steps {
        pool[step as usize % POOL] = variant(&fleet, random);
        let draw = |_| Example::draw(&pool[random.random_range(0..POOL)], random);
        batch.clear();
        batch.extend((0..20 * BATCH).filter_map(draw).take(BATCH));
        if batch.is_empty() {
            continue;
        }
        let done = (step as f32 + 0.5) / steps as f32;
        progress(descent.step(&batch, PEAK_RATE * (done / WARM_UP).min(1.0 - done)));
        has_learned = true;
    }
    has_learned.then_some(descent.network)
}
