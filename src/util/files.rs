//! Reads and writes whole files safely.

use crate::util::error::Error;
use std::fs::{self, File, Permissions};
use std::io::{self, Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Turns what the operating system said of `path` into an error that names it.
pub(crate) fn about(path: &Path) -> impl Fn(io::Error) -> Error {
    move |source| Error::File { path: path.to_owned(), source }
}

/// The folder that holds `path`, which is `.` for a bare name.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Writes `content` to `path`, making its folder if need be. The file appears whole or not at all.
pub(crate) fn write_atomically(path: &Path, content: &[u8]) -> Result<(), Error> {
    let write = || -> io::Result<()> {
        // A device or a pipe, such as `/dev/stdout`, must be written to and not replaced.
        if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            return fs::write(path, content);
        }
        let folder = folder_of(path);
        fs::create_dir_all(folder)?;
        // The umask narrows this, as it does for any other file.
        let permissions = Permissions::from_mode(0o666);
        let mut draft = tempfile::Builder::new().permissions(permissions).tempfile_in(folder)?;
        draft.write_all(content)?;
        draft.as_file().sync_all()?;
        draft.persist(path)?;
        Ok(())
    };
    write().map_err(about(path))
}

/// Reads a file of at most `limit` bytes: UTF-8, or UTF-16 with a byte-order mark.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, Error> {
    let read = || -> io::Result<String> {
        let file = File::open(path)?;
        let mut bytes = Vec::new();
        if file.metadata()?.len() > limit
            || file.take(limit + 1).read_to_end(&mut bytes)? as u64 > limit
        {
            let problem = format!("the file is larger than the limit of {} MiB", limit >> 20);
            return Err(io::Error::other(problem));
        }
        let (encoding, text) = match &bytes[..] {
            [0xff, 0xfe, rest @ ..] => ("UTF-16LE", from_utf16(rest, u16::from_le_bytes)),
            [0xfe, 0xff, rest @ ..] => ("UTF-16BE", from_utf16(rest, u16::from_be_bytes)),
            [0xef, 0xbb, 0xbf, rest @ ..] | rest => ("UTF-8", String::from_utf8(rest.into()).ok()),
        };
        text.ok_or_else(|| io::Error::other(format!("the file is not {encoding} text")))
    };
    read().map_err(about(path))
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Option<String> {
    let (pairs, []) = bytes.as_chunks() else { return None };
    String::from_utf16(&pairs.iter().copied().map(unit).collect::<Vec<_>>()).ok()
}

/// `name` as part of a file's name: short, and with nothing that a shell or a path gives meaning to.
pub(crate) fn stem(name: &str) -> String {
    let plain = |letter: char| if letter.is_ascii_alphanumeric() { letter } else { '-' };
    name.chars().take(80).map(plain).skip_while(|&letter| letter == '-').collect()
}

/// A checksum that is the same on every platform and in every release.
pub(crate) fn digest(bytes: &[u8]) -> u64 {
    bytes.iter().fold(bytes.len() as u64, |sum, &byte| crate::util::random::child(sum, byte.into()))
}

/// Makes `folder` if need be and tries it, so that a bad one is refused before the work and not after.
#[cfg(feature = "cli")]
pub(crate) fn check_writable(folder: &Path) -> Result<(), Error> {
    fs::create_dir_all(folder).and(tempfile::tempfile_in(folder).map(drop)).map_err(about(folder))
}
