//! The files of a Parquet table: one, or a folder of parts as Spark writes it.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The most entries that a folder and those inside it may have, and how deep they may lie.
const MAX_ENTRIES: usize = 100_000;
const MAX_DEPTH: usize = 8;

#[derive(Debug, Clone)]
pub(in crate::format::source) enum Part {
    Open(Arc<File>),
    /// With the columns that its folders stand for, as `meter=7` does.
    InFolder {
        path: PathBuf,
        keys: Vec<(String, String)>,
    },
}

impl Part {
    /// The parts in a folder, by name. Names that start with `_` or `.` are a writer's own records.
    pub(in crate::format::source) fn all_in(folder: &Path) -> io::Result<Vec<Self>> {
        let (mut parts, mut folders, mut seen) = (Vec::new(), vec![(folder.to_owned(), vec![])], 0);
        while let Some((folder, keys)) = folders.pop() {
            for entry in folder.read_dir()? {
                let (path, keys): (_, Vec<_>) = (entry?.path(), keys.clone());
                let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
                seen += 1;
                if seen > MAX_ENTRIES || keys.len() > MAX_DEPTH {
                    return Err(io::Error::other(format!(
                        "it holds over {MAX_ENTRIES} files or is over {MAX_DEPTH} deep, the limit"
                    )));
                }
                match name.split_once('=') {
                    _ if name.starts_with(['_', '.']) => {}
                    Some((key, value)) if path.is_dir() => {
                        folders.push((
                            path,
                            [keys, vec![(unescaped(key), unescaped(value))]].concat(),
                        ));
                    }
                    _ if name.ends_with(".parquet") && path.is_file() => parts.push((path, keys)),
                    _ => {}
                }
            }
        }
        parts.sort_unstable();
        Ok(parts.into_iter().map(|(path, keys)| Self::InFolder { path, keys }).collect())
    }

    pub(super) fn file(&self) -> io::Result<Arc<File>> {
        match self {
            Self::Open(file) => Ok(Arc::clone(file)),
            Self::InFolder { path, .. } => File::open(path).map(Arc::new),
        }
    }

    pub(super) fn keys(&self) -> &[(String, String)] {
        if let Self::InFolder { keys, .. } = self { keys } else { &[] }
    }
}

/// A folder's name has `%2F` for `/`, and a word for null.
fn unescaped(text: &str) -> String {
    let mut pieces = text.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for piece in pieces {
        match piece.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(piece.bytes().skip(2))),
            None => bytes.extend("%".bytes().chain(piece.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).replace("__HIVE_DEFAULT_PARTITION__", "")
}
