//! Reads the file that `starting_model` names, as the forecaster does no I/O of its own.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use super::sources::ConfigError;
use crate::model::starting::{Network, StartingModel};

pub(super) fn read(choice: &mut StartingModel) -> Result<(), ConfigError> {
    let StartingModel::File { path, network } = choice else { return Ok(()) };
    let (place, mut bytes) = (format!("starting_model {path}"), Vec::new());
    File::open(&path)
        .and_then(|file| file.take(Network::BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|error| ConfigError::new(&place, error))?;
    let read = Network::from_bytes(&bytes).map_err(|error| ConfigError::new(&place, error))?;
    *network = Some(Arc::new(read));
    Ok(())
}
