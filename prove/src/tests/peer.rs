//! Asks z3 the questions that the SAT solver has answered.

use std::io::Write;
use std::process::Command;

/// Whether each script is satisfiable, or nothing if z3 is not installed.
pub(super) fn z3(scripts: &[String]) -> Option<Vec<bool>> {
    let mut file = tempfile::Builder::new().suffix(".smt2").tempfile().unwrap();
    file.write_all(scripts.join("(reset)\n").as_bytes()).unwrap();
    let Ok(output) = Command::new("z3").arg("-T:1800").arg(file.path()).output() else {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "CI must install z3");
        eprintln!("skipped: z3 is not installed");
        return None;
    };
    let answers = String::from_utf8(output.stdout).unwrap();
    assert!(answers.lines().all(|answer| answer == "sat" || answer == "unsat"), "{answers}");
    assert_eq!(answers.lines().count(), scripts.len());
    Some(answers.lines().map(|answer| answer == "sat").collect())
}
