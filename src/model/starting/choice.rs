//! The setting that chooses a starting model.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::network::Network;

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum StartingModel {
    #[default]
    BuiltIn,
    None,
    /// Only the path is written and stored. Whoever loads the settings reads the network.
    File {
        path: String,
        network: Option<Arc<Network>>,
    },
}

impl StartingModel {
    pub fn network(&self) -> Option<&Network> {
        match self {
            Self::BuiltIn => Some(Network::built_in()),
            Self::None => None,
            Self::File { network, .. } => network.as_deref(),
        }
    }
}

impl TryFrom<String> for StartingModel {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        match text.as_str() {
            "" => Err("give a file from `driftcast pretrain`, `built-in` or `none`"),
            "built-in" => Ok(Self::BuiltIn),
            "none" => Ok(Self::None),
            _ => Ok(Self::File { path: text, network: None }),
        }
    }
}

impl From<StartingModel> for String {
    fn from(choice: StartingModel) -> Self {
        match choice {
            StartingModel::BuiltIn => "built-in".into(),
            StartingModel::None => "none".into(),
            StartingModel::File { path, .. } => path,
        }
    }
}
