//! The genetic algorithm that places the sets.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::distr::weighted::WeightedIndex;

use super::Settings;
use super::sets::{Breakpoints, EVENLY_SPACED, PLACES};
use crate::model::structure::Random;

/// Random keys. The places of the four smallest are the breakpoints.
type Chromosome = [f32; PLACES];

fn decode(keys: &Chromosome) -> Breakpoints {
    let mut places: [u8; PLACES] = std::array::from_fn(|place| place as u8 + 1);
    places.sort_by(|a, b| keys[usize::from(a - 1)].total_cmp(&keys[usize::from(b - 1)]));
    places[..4].sort_unstable();
    [places[0], places[1], places[2], places[3]]
}

/// The fittest breakpoints that were seen. `fitness` gives `None` once the budget is spent.
pub fn place_sets(
    settings: &Settings,
    random: &mut Random,
    mut fitness: impl FnMut(Breakpoints) -> Option<f64>,
) -> Breakpoints {
    // Most children decode as a parent does, so each placement is evaluated once.
    let mut seen = BTreeMap::new();
    let mut assess = |breakpoints| {
        let known = seen.get(&breakpoints).copied().or_else(|| fitness(breakpoints))?;
        seen.insert(breakpoints, known);
        Some(known)
    };
    assess(EVENLY_SPACED);
    let mut population: Vec<Chromosome> =
        (0..settings.population).map(|_| std::array::from_fn(|_| random.random())).collect();
    for _ in 0..settings.generations {
        let rated = population.iter().map(|keys| Some((assess(decode(keys))?, *keys)));
        let Some(rated) = rated.collect() else { break };
        population = select(rated, random);
        vary(&mut population[1..], settings, random);
    }
    seen.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(EVENLY_SPACED, |(best, _)| best)
}

/// The better half, best first, then as many again by roulette.
fn select(mut rated: Vec<(f64, Chromosome)>, random: &mut Random) -> Vec<Chromosome> {
    rated.sort_by(|a, b| b.0.total_cmp(&a.0));
    let wheel = WeightedIndex::new(rated.iter().map(|(fitness, _)| fitness));
    let choose = |place: usize| match &wheel {
        Ok(wheel) if 2 * place >= rated.len() => rated[random.sample(wheel)].1,
        _ => rated[place].1,
    };
    (0..rated.len()).map(choose).collect()
}

/// One-point crossover, then mutation that turns a key into one less itself.
fn vary(population: &mut [Chromosome], settings: &Settings, random: &mut Random) {
    for own in 0..population.len() {
        let mate = random.random_range(0..population.len());
        // Each crossover changes two chromosomes.
        if random.random_bool(settings.crossover / 2.0)
            && let Ok([a, b]) = population.get_disjoint_mut([own, mate])
        {
            let cut = random.random_range(1..PLACES);
            a[cut..].swap_with_slice(&mut b[cut..]);
        }
    }
    for key in population.as_flattened_mut() {
        if random.random_bool(settings.mutation) {
            *key = 1.0 - *key;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_four_smallest_keys_mark_the_breakpoints() {
        let mut keys = [0.5; PLACES];
        (keys[49], keys[0], keys[19], keys[7], keys[30]) = (0.1, 0.2, 0.3, 0.4, 0.45);
        assert_eq!(decode(&keys), [1, 8, 20, 50]);
    }
}
