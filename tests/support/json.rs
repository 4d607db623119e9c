//! Compares what a release stored with what is made of it today.

use serde_json::Value;
use std::path::{Path, PathBuf};

pub fn read(path: impl AsRef<Path>) -> Value {
    let path = path.as_ref();
    let bytes = std::fs::read(path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
    serde_json::from_slice(&bytes).unwrap()
}

/// The entries of `folder`, in order. There must be some.
pub fn entries(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let found = folder.as_ref().read_dir().unwrap();
    let mut paths: Vec<PathBuf> = found.map(|entry| entry.unwrap().path()).collect();
    assert!(!paths.is_empty(), "{:?} is empty", folder.as_ref());
    paths.sort();
    paths
}

/// Asserts that `new` has all that `old` has. It may have more keys, and any value for the `free` ones.
#[track_caller]
pub fn assert_kept(old: &Value, new: &Value, free: &[&str], place: &str) {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => {
            for (key, old) in old {
                let Some(new) = new.get(key) else { panic!("{place}.{key} is gone") };
                if !free.contains(&key.as_str()) {
                    assert_kept(old, new, free, &format!("{place}.{key}"));
                }
            }
        }
        (Value::Array(old), Value::Array(new)) => {
            assert_eq!(old.len(), new.len(), "the length of {place}");
            for (index, (old, new)) in old.iter().zip(new).enumerate() {
                assert_kept(old, new, free, &format!("{place}[{index}]"));
            }
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}
