//! The histories that Porcupine and Knossos publish.

use crate::{run, shared::shared};
use serde_json::Value;

#[test]
fn all_published_verdicts_are_reached_with_small_witnesses() {
    let Some(folder) = shared("histories") else { return };
    let table = std::fs::read_to_string(folder.join("verdicts.tsv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    let mut checked = 0;
    let mut empty = 0;
    for rows in rows.chunk_by(|one, other| one[1] == other[1]) {
        let files: Vec<String> =
            rows.iter().map(|row| folder.join(row[0]).display().to_string()).collect();
        let mut args = vec!["--json", "--spec", rows[0][1]];
        args.extend(files.iter().map(String::as_str));
        let output = String::from_utf8(run(&args, "").stdout).unwrap();
        for (row, line) in rows.iter().zip(output.lines()) {
            let line: Value = serde_json::from_str(line).unwrap();
            // Four of Knossos's good histories have no operation that did not fail.
            let good = if line["operations"] == 0 { "undecided" } else { "linearizable" };
            assert_eq!(line["verdict"], if row[2] == "yes" { good } else { "violation" }, "{line}");
            empty += usize::from(line["operations"] == 0);
            // The lock's history goes wrong only by a count that runs from its very start.
            let most = if row[1] == "mutex" { 12 } else { 8 };
            assert!(line["witness"].as_array().map_or(0, Vec::len) <= most, "{line}");
            checked += 1;
        }
    }
    assert_eq!((checked, empty), (229, 4));
}
