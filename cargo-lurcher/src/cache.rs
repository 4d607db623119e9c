//! What is built once and then shared by all of a user's projects.
//!
//! An entry is named after all that it depends on, and never changes once it is complete. So no command
//! can take away what another is using.

use anyhow::{Context, Result};
use std::fs::{self, File, TryLockError};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{self, Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{env, io};

/// The file that marks an entry as complete. Its time is that of the entry's last use.
const COMPLETE: &str = "complete";
/// An entry that has not been used for so long is removed when another is made.
const KEPT_FOR: Duration = Duration::from_secs(30 * 24 * 3600);

pub(crate) struct Cache {
    root: PathBuf,
    pub quiet: bool,
}

impl Cache {
    /// The cache in `LURCHER_CACHE`, or else in the user's folder for caches. If that cannot be written,
    /// it is in `fallback`.
    pub(crate) fn open(fallback: &Path, quiet: bool) -> Result<Self> {
        let variable = |name| env::var_os(name).filter(|it| !it.is_empty()).map(PathBuf::from);
        let usual = variable("XDG_CACHE_HOME").or_else(|| Some(env::home_dir()?.join(".cache")));
        let usual = usual.map(|caches| caches.join("lurcher"));
        let root = variable("LURCHER_CACHE")
            .or_else(|| usual.filter(|root| check_writable(root).is_ok()))
            .unwrap_or_else(|| fallback.to_owned());
        check_writable(&root)?;
        Ok(Self { root: path::absolute(root)?, quiet })
    }

    /// The folder of the entry of this `kind` and `key`. If it is new, `fill` is given it empty.
    pub(crate) fn entry(
        &self,
        kind: &str,
        key: impl Hash,
        fill: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let (folder, _lock) = self.lock(kind, key)?;
        if !folder.join(COMPLETE).exists() {
            self.prune();
            remove(&folder)?;
            fs::create_dir(&folder)?;
            fill(&folder)?;
        }
        mark_used(&folder)?;
        Ok(folder)
    }

    /// Calls `work` with a folder that keeps its contents from one call to the next, and that no other
    /// command uses meanwhile.
    pub(crate) fn workshop<R>(
        &self,
        key: impl Hash,
        work: impl FnOnce(&Path) -> Result<R>,
    ) -> Result<R> {
        let (folder, _lock) = self.lock("workshop", key)?;
        fs::create_dir_all(&folder)?;
        mark_used(&folder)?;
        work(&folder)
    }

    fn lock(&self, kind: &str, key: impl Hash) -> Result<(PathBuf, File)> {
        let folder = self.root.join(format!("{kind}-{}", digest(key)));
        let lock = || -> io::Result<File> {
            let file = File::create(folder.with_extension("lock"))?;
            if let Err(TryLockError::WouldBlock) = file.try_lock() {
                self.announce("Blocking", &format!("while another cargo lurcher has the {kind}"));
            }
            file.lock().map(|()| file)
        };
        let file = lock().with_context(|| format!("cannot use {}", folder.display()))?;
        Ok((folder, file))
    }

    /// Says what is going on, in cargo's layout.
    pub(crate) fn announce(&self, verb: &str, what: &str) {
        if !self.quiet {
            crate::say(format_args!("{verb:>12} {what}"));
        }
    }

    /// Removes the entries that are no longer used, as far as that is possible.
    fn prune(&self) {
        for entry in fs::read_dir(&self.root).into_iter().flatten().flatten() {
            let folder = entry.path();
            let is_old = || {
                let used = fs::metadata(folder.join(COMPLETE)).and_then(|mark| mark.modified());
                used.is_ok_and(|used| used.elapsed().is_ok_and(|age| age > KEPT_FOR))
            };
            // Only a folder with a lock beside it is ours.
            let lock = File::open(folder.with_extension("lock"));
            if lock.as_ref().is_ok_and(|lock| is_old() && lock.try_lock().is_ok() && is_old()) {
                let _ = fs::remove_file(folder.join(COMPLETE)).and(fs::remove_dir_all(&folder));
            }
        }
    }
}

fn mark_used(folder: &Path) -> Result<()> {
    Ok(File::create(folder.join(COMPLETE))?.set_modified(SystemTime::now())?)
}

/// A short name for `key`, which is the same each time that this executable runs.
pub(crate) fn digest(key: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    key.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// Makes `folder` if need be, and tries it.
pub(crate) fn check_writable(folder: &Path) -> Result<()> {
    let tried = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
    tried.map(drop).with_context(|| format!("cannot write in {}", folder.display()))
}

/// Removes a link or a whole directory, if it is there.
pub(crate) fn remove(path: &Path) -> Result<()> {
    match fs::remove_dir_all(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            Err(error).with_context(|| format!("cannot remove {}", path.display()))
        }
        _ => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use anyhow::bail;

    #[test]
    fn an_entry_is_filled_once_unless_that_failed() {
        let root = tempfile::tempdir().unwrap();
        let cache = Cache { root: root.path().to_owned(), quiet: true };
        let half = |folder: &Path| {
            fs::write(folder.join("half"), "").map_err(Into::into).and_then(|()| bail!("no"))
        };
        assert!(cache.entry("kind", 1, half).is_err());
        let folder = cache.entry("kind", 1, |_| Ok(())).unwrap();
        assert!(!folder.join("half").exists());
        assert_eq!(cache.entry("kind", 1, |_| bail!("filled twice")).unwrap(), folder);
    }

    #[test]
    fn only_our_own_unused_entries_are_pruned() {
        let root = tempfile::tempdir().unwrap();
        let cache = Cache { root: root.path().to_owned(), quiet: true };
        let [old, recent] = [1, 2].map(|key| cache.entry("kind", key, |_| Ok(())).unwrap());
        let foreign = root.path().join("foreign");
        fs::create_dir(&foreign).unwrap();
        for folder in [&old, &foreign] {
            let mark = File::create(folder.join(COMPLETE)).unwrap();
            mark.set_modified(SystemTime::now() - 2 * KEPT_FOR).unwrap();
        }
        cache.entry("kind", 3, |_| Ok(())).unwrap();
        assert_eq!([old, recent, foreign].map(|folder| folder.exists()), [false, true, true]);
    }
}
