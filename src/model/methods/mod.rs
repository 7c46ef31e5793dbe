//! The published ways to find a structure, and the `[methods]` table of the settings.

#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

use super::structure::{Algorithm, Recency, Structure};
use crate::record::{Record, RecordError};

/// Makes all that depends on the list of methods from that list.
macro_rules! methods {
    ($($variant:ident: $folder:ident as $name:literal,)+) => {
        $(pub mod $folder;)+

        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        pub enum Method {
            $($variant,)+
        }

        impl Method {
            pub const ALL: [Self; [$($name),+].len()] = [$(Self::$variant),+];

            pub fn name(self) -> &'static str {
                [$($name),+][self as usize]
            }

            pub(super) fn load(self, record: &Record) -> Result<Box<dyn Structure>, RecordError> {
                [$($folder::Settings::load),+][self as usize](record)
            }
        }

        /// Settings of the structure searches.
        #[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct MethodSettings {
            pub target: Target,
            /// How every method's rows are weighted after a drift.
            pub after_drift: Recency,
            $(#[serde(rename = $name)] pub $folder: $folder::Settings,)+
        }

        impl MethodSettings {
            pub(super) fn of(&self, method: Method) -> &dyn Algorithm {
                [$(&self.$folder as &dyn Algorithm),+][method as usize]
            }

            /// The same settings, with bounds on the size of a model.
            pub(super) fn lean(&self) -> Self {
                let mut lean = self.clone();
                $(lean.$folder.make_lean();)+
                lean
            }
        }
    };
}

// A method's place is part of its seed, so a new one goes last.
methods! {
    Perturbation: perturbation as "perturbation",
    RoughFuzzy: rough_fuzzy as "rough-fuzzy",
    GeneticFuzzy: genetic_fuzzy as "genetic-fuzzy",
    NeuralTree: neural_tree as "neural-tree",
    RecencyNet: recency_net as "recency-net",
}

impl Method {
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|method| method.name() == name)
    }
}

/// What the methods forecast when they model the series itself.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Target {
    /// Moves on a smooth series, and levels on any other.
    #[default]
    Auto,
    /// The next value from the latest values alone, as in the papers.
    Levels,
    /// The next change, from the latest changes, yesterday's and the time of day.
    Moves,
}

impl MethodSettings {
    /// Names the first setting that is out of range.
    pub fn validate(&self) -> Result<(), String> {
        Method::ALL.into_iter().try_for_each(|method| {
            self.of(method).validate().map_err(|why| format!("methods.{}.{why}", method.name()))
        })
    }
}
