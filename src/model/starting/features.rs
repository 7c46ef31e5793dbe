//! From a history to the network's inputs, and to the terms that its outputs weigh.
//!
//! Everything is a distance from the latest hour, in units of the last week's mean deviation.

use std::f32::consts::TAU;

use multiversion::multiversion;

use super::history::{DAYS, HourlyMeans, Hours, TODAY};
use super::profiles::{Mean, Profiles, Usual, each_hour, total};

/// The hours that one run of the network forecasts.
pub const REACH: usize = 32;
pub const INPUTS: usize = 164;
pub const TERMS: usize = 20;
/// With fewer hours there is no telling how far a stream moves.
pub const FEWEST_HOURS: usize = 3;
/// No hour counts as further than this from the latest.
const FARTHEST: f32 = 30.0;

#[derive(Clone)]
pub struct Features {
    /// The size in the stream's values of 1.
    pub scale: f32,
    pub inputs: [f32; INPUTS],
    pub terms: [[f32; TERMS]; REACH],
}

/// The profiles from 23 hours ago to the end of the reach, as one line of hours.
struct Line([f32; 24 + REACH]);

impl Line {
    #[inline(always)]
    fn new(history: &HourlyMeans, profiles: &Profiles, of: impl Fn(&Usual) -> Hours) -> Self {
        let mut days = [[0.0; 24]; 4];
        days.iter_mut().zip(&profiles.usual).for_each(|(day, usual)| *day = of(usual));
        let mut line = [0.0; 24 + REACH];
        line.copy_from_slice(&days.as_flattened()[history.now() % 24 + 1..][..24 + REACH]);
        Self(line)
    }

    fn now(&self) -> f32 {
        self.0[23]
    }

    /// The mean of the hours on either side, with which the network can smooth or sharpen.
    fn around(&self, at: usize) -> f32 {
        (self.0[at - 1] + self.0[(at + 1).min(23 + REACH)]) / 2.0
    }

    fn ahead(&self) -> &[f32] {
        &self.0[24..]
    }
}

/// `None` for a history that is too short or flat.
#[multiversion(targets("x86_64+avx2"))]
pub fn features(history: &HourlyMeans) -> Option<Features> {
    let is_empty = |day: &&Hours| day.iter().fold(true, |all, mean| all & mean.is_nan());
    let first = history.means.iter().take_while(is_empty).count();
    let (centre, scale) = centre_and_scale(&history.means[first.max(DAYS - 8)..])?;
    let (mut means, mut all, shrink) = (history.means, Mean::default(), 1.0 / scale);
    for day in &mut means[first..] {
        *day = each_hour(|hour| (day[hour] * shrink).clamp(-FARTHEST, FARTHEST));
        all.add(day, &[1.0; 24]);
    }
    let centre = (centre * shrink).clamp(-FARTHEST, FARTHEST);
    let profiles = Profiles::new(history, &means[first..], centre);
    let like = Line::new(history, &profiles, |usual| usual.like);
    let weekday = Line::new(history, &profiles, |usual| usual.weekday);
    let median = Line::new(history, &profiles, |usual| usual.median);
    let deviation = Line::new(history, &profiles, |usual| usual.deviation);
    let unseen = Line::new(history, &profiles, |usual| usual.unseen);
    let recent = Line::new(history, &profiles, |_| profiles.recent);

    let (now, hours) = (history.now(), means.as_flattened());
    let day_back = |days: usize| each_hour(|hour| hours[now - 23 - 24 * days + hour]);
    let read = day_back(0);
    let last = each_hour(|hour| if read[hour].is_nan() { like.0[hour] } else { read[hour] });
    let anomaly = each_hour(|hour| last[hour] - like.0[hour]);
    let day_ago = if hours[now - 24].is_nan() { recent.now() } else { hours[now - 24] };

    let mut terms = [[0.0; TERMS]; REACH];
    for (lead, terms) in terms.iter_mut().enumerate() {
        let (before, at) = (lead % 24, 24 + lead);
        *terms = [
            last[before],
            like.0[at],
            like.0[before],
            weekday.0[at],
            weekday.0[before],
            recent.0[at],
            median.0[at],
            median.around(at),
            like.around(at),
            (last[before.saturating_sub(1)] + last[(before + 1).min(23)]) / 2.0,
            profiles.median[(now + 1 + lead) % 24],
            deviation.0[at],
            unseen.0[at],
            unseen.0[at] * (like.0[at] - centre),
            like.now(),
            weekday.now(),
            recent.now(),
            day_ago,
            last[22],
            anomaly[22],
        ];
    }

    let mut inputs = Inputs { values: [0.0; INPUTS], count: 0 };
    inputs.extend(last.iter().map(|value| 0.7 * (value - centre)));
    inputs.extend(anomaly.iter().map(|value| 1.5 * value));
    inputs.extend(like.ahead()[..24].iter().map(|value| 0.7 * (value - centre)));
    let beside_like = |line: &Line, lead: usize| 1.5 * (line.ahead()[lead] - like.ahead()[lead]);
    inputs.extend((1..REACH).step_by(3).map(|lead| beside_like(&weekday, lead)));
    inputs.extend((1..24).step_by(4).map(|lead| beside_like(&median, lead)));
    inputs.extend((1..24).step_by(4).map(|lead| deviation.ahead()[lead]));
    inputs.extend(unseen.ahead().iter().copied().skip(3).step_by(4));
    inputs.extend([weekday.now(), median.now()]);

    // How the level has moved, and how well each simple forecast would have done.
    for days in 1..=7 {
        let (earlier, mut change) = (day_back(days), Mean::default());
        change.add(&each_hour(|hour| earlier[hour] - read[hour]), &[1.0; 24]);
        inputs.extend([change.overall().0]);
        if matches!(days, 1 | 2 | 7) {
            let mut miss = Mean::default();
            miss.add(&each_hour(|hour| (earlier[hour] - read[hour]).abs()), &[1.0; 24]);
            inputs.extend([miss.overall().0.sqrt()]);
        }
    }
    let steps = |of: &Hours| each_hour(|hour| of[hour] - of[hour.saturating_sub(1)]);
    inputs.extend([
        size(&anomaly),
        size(&steps(&anomaly)),
        size(&steps(&last)),
        size(&steps(&steps(&last))),
        size(&steps(&steps(&profiles.recent))),
        size(&each_hour(|hour| last[hour] - weekday.0[hour])),
        size(&each_hour(|hour| last[hour] - median.0[hour])),
        size(&each_hour(|hour| last[hour] - recent.0[hour])),
    ]);

    // How much history there is, and where zero lies: a weekend takes a share of the whole load.
    let known = all.overall().1;
    inputs.extend([6.0, 24.0, 72.0, 240.0].map(|hours| 2.0 * hours / (hours + known) - 0.5));
    inputs
        .extend([(known / 24.0).min(1.0), (known / 168.0).min(1.0)].map(|share| 2.0 - 2.0 * share));
    let height = (history.level / f64::from(scale)) as f32 + centre;
    inputs.extend([2.0, 10.0].map(|knee| 2.0 * height / (height.abs() + knee) - 1.0));
    add_calendar(history, &mut inputs);
    debug_assert_eq!(inputs.count, INPUTS);
    Some(Features { scale, inputs: inputs.values, terms })
}

#[inline(always)]
fn centre_and_scale(days: &[Hours]) -> Option<(f32, f32)> {
    let (mut level, mut distance) = (Mean::default(), Mean::default());
    days.iter().for_each(|day| level.add(day, &[1.0; 24]));
    let (centre, known) = level.overall();
    for day in days {
        distance.add(&each_hour(|hour| (day[hour] - centre).abs()), &[1.0; 24]);
    }
    let scale = distance.overall().0;
    (known >= FEWEST_HOURS as f32 && scale.is_normal()).then_some((centre, scale))
}

/// The root of the mean size, which keeps small and large sizes apart.
#[inline(always)]
fn size(values: &Hours) -> f32 {
    2.0 * (total(&each_hour(|hour| values[hour].abs())) / 24.0).sqrt() - 1.0
}

#[inline(always)]
fn add_calendar(history: &HourlyMeans, inputs: &mut Inputs) {
    let (sine, cosine) = libm::sincosf(TAU / 24.0 * history.clock);
    let mut wave = (sine, cosine);
    for _ in 0..4 {
        inputs.extend([wave.0, wave.1]);
        wave = (wave.0 * cosine + wave.1 * sine, wave.1 * cosine - wave.0 * sine);
    }
    let days = &history.days;
    inputs.extend((0..7).map(|weekday| f32::from(days[TODAY].weekday == weekday)));
    inputs.extend(days[TODAY - 1..=TODAY + 1].iter().map(|day| f32::from(day.is_holiday)));
    inputs.extend([f32::from(days[TODAY + 1].weekday == 5)]);
    let hours = (history.now() - 16..=history.now() + REACH).step_by(4);
    inputs.extend(hours.map(|hour| f32::from(days[hour / 24].is_rest())));
    inputs.extend([f32::from(days[TODAY - 1].is_rest())]);
}

struct Inputs {
    values: [f32; INPUTS],
    count: usize,
}

impl Inputs {
    #[inline(always)]
    fn extend(&mut self, values: impl IntoIterator<Item = f32>) {
        for value in values {
            self.values[self.count] = value.clamp(-6.0, 6.0);
            self.count += 1;
        }
    }
}
