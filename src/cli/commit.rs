//! The commit that the running program was built from, for the results of campaigns.

use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::{env, fs};

static GIVEN: OnceLock<String> = OnceLock::new();

/// Says which commit this program was built from. Call it once, before [`main`](super::main).
///
/// Without it, a campaign records the commit of the repository that holds the call of `main`, as long
/// as the program is where cargo built it and its sources have not changed since. A program that is
/// installed or copied needs its commit compiled in, which the crate `git-version` does.
pub fn set_commit(commit: &str) {
    GIVEN.get_or_init(|| commit.to_owned());
}

/// `main_file` is the source file that calls `main`, as the compiler names it.
pub(super) fn of_build(main_file: &str) -> Option<String> {
    if let Some(commit) = GIVEN.get() {
        return Some(commit.clone());
    }
    let program = env::current_exe().ok()?;
    let main_path = unchanged_source(&program, main_file)?;
    let mut git = Command::new("git");
    git.args(["describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]);
    git.env_remove("GIT_DIR").env_remove("GIT_WORK_TREE");
    let output =
        git.current_dir(Path::new(&main_path).parent()?).stdin(Stdio::null()).output().ok()?;
    output.status.success().then(|| String::from_utf8_lossy(&output.stdout).trim().to_owned())
}

/// The whole path of `file` among the sources that cargo lists beside `program`, unless one of them
/// is newer than the program.
fn unchanged_source(program: &Path, file: &str) -> Option<String> {
    let changed = |path: &Path| fs::metadata(path).and_then(|found| found.modified()).ok();
    let built = changed(program)?;
    // The list is a rule of `make`, in which a space within a path follows a backslash.
    let rule = fs::read_to_string(program.with_extension("d")).ok()?.replace("\\ ", "\0");
    let mut found = None;
    for source in rule.split_once(": ")?.1.split_whitespace() {
        let source = source.replace('\0', " ");
        changed(Path::new(&source)).filter(|&time| time <= built)?;
        if Path::new(&source).ends_with(file) {
            found = Some(source);
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::{Duration, SystemTime};

    #[test]
    fn the_sources_speak_for_a_program_only_until_one_changes() {
        let folder = tempfile::tempdir().unwrap();
        let write = |name: &str, text: &str, time: u64| {
            fs::write(folder.path().join(name), text).unwrap();
            let file = fs::File::open(folder.path().join(name)).unwrap();
            file.set_modified(SystemTime::UNIX_EPOCH + Duration::from_secs(time)).unwrap();
        };
        let root = folder.path().display();
        write("a lib.rs", "", 1);
        write("main.rs", "", 1);
        write("program", "", 2);
        let source = || unchanged_source(&folder.path().join("program"), "main.rs");
        assert_eq!(source(), None);
        write("program.d", &format!("{root}/program: {root}/a\\ lib.rs {root}/main.rs\n"), 2);
        assert_eq!(source(), Some(format!("{root}/main.rs")));
        write("a lib.rs", "", 3);
        assert_eq!(source(), None);
    }
}
