//! A network as bytes: a mark, a version, the weights, and a CRC-32 of all of those.

use std::sync::LazyLock;

use super::network::{Network, WEIGHTS};

const MARK: &[u8; 4] = b"DCSM";
/// Weights mean nothing without their features and layers, so a change to either raises this.
const VERSION: u32 = 1;

/// Why bytes are not a starting model.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum NetworkError {
    #[error("it is not a starting model; `driftcast pretrain` makes one")]
    Foreign,
    #[error("the starting model is damaged: {0}")]
    Damaged(&'static str),
    #[error(
        "the starting model has format version {0}, and this release reads version {VERSION}; \
         make it again with `driftcast pretrain`"
    )]
    Version(u32),
}

impl Network {
    /// The length of a file.
    pub const BYTES: usize = MARK.len() + 4 * (WEIGHTS + 2);

    /// The network that is shipped. `CREDITS.md` says what it was trained on.
    pub fn built_in() -> &'static Self {
        static NETWORK: LazyLock<Network> = LazyLock::new(|| {
            Network::from_bytes(include_bytes!("built-in.model"))
                .expect("the shipped file is sound")
        });
        &NETWORK
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = [*MARK, VERSION.to_le_bytes()].concat();
        bytes.extend(self.weights.iter().flat_map(|weight| weight.to_le_bytes()));
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, NetworkError> {
        use NetworkError::{Damaged, Foreign, Version};
        let words = bytes.strip_prefix(MARK).ok_or(Foreign)?.as_chunks().0;
        let [version, weights @ .., checksum] = words else {
            return Err(Damaged("it is cut short"));
        };
        let weights: Box<[f32]> = weights.iter().copied().map(f32::from_le_bytes).collect();
        match u32::from_le_bytes(*version) {
            version if version != VERSION => Err(Version(version)),
            _ if bytes.len() < Self::BYTES => Err(Damaged("it is cut short")),
            _ if bytes.len() > Self::BYTES => Err(Damaged("it is too long")),
            _ if crc32fast::hash(&bytes[..Self::BYTES - 4]) != u32::from_le_bytes(*checksum) => {
                Err(Damaged("its checksum is wrong"))
            }
            _ if !weights.iter().all(|weight| weight.is_finite()) => {
                Err(Damaged("a weight is not a number"))
            }
            _ => Ok(Self { weights }),
        }
    }
}
