//! The best formulas of all stages, and their least-squares combination.

use super::basis::Basis;
use super::formula::Formula;

/// A formula with its value on every row.
#[derive(Debug, Clone)]
pub struct Member {
    pub formula: Formula,
    pub outputs: Vec<f32>,
}

#[derive(Debug)]
pub struct SuperPopulation<'a> {
    pub members: Vec<Member>,
    pub fit: Basis<'a>,
    empty: Basis<'a>,
    capacity: usize,
}

impl<'a> SuperPopulation<'a> {
    pub fn new(empty: Basis<'a>, capacity: usize) -> Self {
        Self { members: Vec::new(), fit: empty.clone(), empty, capacity }
    }

    /// Admits a formula that improves the fit. When full, the member that adds least leaves.
    pub fn offer(&mut self, member: Member) {
        let error = self.fit.error_with(&mut member.outputs.clone());
        if !error.is_some_and(|error| error < self.fit.error()) {
            return;
        }
        self.fit.add(&member.outputs);
        self.members.push(member);
        if self.members.len() > self.capacity {
            self.drop_weakest();
        }
    }

    fn drop_weakest(&mut self) {
        let mut earlier = self.empty.clone();
        let fits = self.members.iter().enumerate().map(|(place, member)| {
            let mut without = earlier.clone();
            for later in &self.members[place + 1..] {
                without.add(&later.outputs);
            }
            earlier.add(&member.outputs);
            (without.error(), place, without)
        });
        if let Some((_, place, fit)) = fits.min_by(|a, b| a.0.total_cmp(&b.0)) {
            self.members.remove(place);
            self.fit = fit;
        }
    }
}
