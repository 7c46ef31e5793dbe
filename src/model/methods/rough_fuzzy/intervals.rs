//! The difference intervals that are worth a model, by autocorrelation.

/// The most intervals that become candidates.
pub const MAX_CANDIDATES: usize = 16;

/// The autocorrelation at each lag from 1 to `longest`, with every sum divided by the whole length.
fn autocorrelations(series: &[f64], longest: usize) -> Vec<f64> {
    let mean = series.iter().sum::<f64>() / series.len() as f64;
    let centred: Vec<_> = series.iter().map(|value| value - mean).collect();
    let product = |lag| centred.iter().zip(centred.iter().skip(lag)).map(|(a, b)| a * b).sum();
    let variation = f64::max(product(0), f64::MIN_POSITIVE);
    (1..=longest).map(|lag| product(lag) / variation).collect()
}

/// The most correlated lags, cut at the largest gap that leaves at least `fewest`.
pub fn candidates(series: &[f64], longest: usize, fewest: usize) -> Vec<usize> {
    let longest = longest.min(series.len() / 4).max(1);
    let mut ranked: Vec<_> = (1..).zip(autocorrelations(series, longest)).collect();
    ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
    let gap = |kept: &usize| ranked[kept - 1].1 - ranked[*kept].1;
    let cuts = fewest..ranked.len().min(MAX_CANDIDATES + 1);
    let kept = cuts.max_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap_or(ranked.len());
    ranked[..kept].iter().map(|&(lag, _)| lag).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Australia's quarterly electricity production from 1956, in GWh. Source: Australian Bureau of
    /// Statistics, catalogue 8301.0.55.001, as `qauselec` in the R package fpp2.
    const PRODUCTION: [u16; 70] = [
        3923, 4436, 4806, 4418, 4339, 4811, 5259, 4735, 4608, 5196, 5609, 4977, 4883, 5744, 6035,
        5514, 5387, 6211, 6659, 5983, 5709, 6458, 6875, 6162, 6098, 7075, 7595, 6891, 6707, 7874,
        8555, 7503, 7469, 8829, 9513, 8415, 8170, 9503, 10306, 9077, 8650, 10180, 11234, 9836,
        9490, 10991, 12170, 10470, 10087, 11858, 13198, 11413, 11136, 13040, 14248, 12759, 12328,
        14493, 15664, 13781, 13299, 15230, 16667, 14484, 13838, 15919, 17149, 15564, 15024, 17064,
    ];

    #[test]
    fn autocorrelations_are_those_of_the_papers_table_6() {
        // The Bureau has revised seven values since. Dividing by N - j would add 0.02 or more.
        let found = autocorrelations(&PRODUCTION.map(f64::from), 8);
        for (lag, printed) in [(2, 0.8514), (4, 0.8370), (5, 0.7576), (8, 0.6729)] {
            assert!((found[lag - 1] - printed).abs() < 5e-4, "lag {lag}: {}", found[lag - 1]);
        }
    }

    #[test]
    fn the_cut_is_at_the_largest_gap_that_leaves_enough() {
        let series = PRODUCTION.map(f64::from);
        assert_eq!(candidates(&series, 12, 1), [1, 3, 2, 4]);
        assert!(candidates(&series, 12, 9).len() >= 9);
    }
}
