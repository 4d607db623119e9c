//! The files in `samples/`, each of which stands for a kind that users have.

use crate::expect;
use std::path::Path;

const SAMPLES: [(&str, &str, &str, &[&str]); 21] = [
    ("result-key.json", "queue", "violation", &["dequeue -> 9"]),
    ("key-field-register.json", "register", "violation", &[r#""key":"\"b\"""#]),
    ("named-clients.json", "register", "violation", &[r#""process":"c1""#]),
    ("empty.edn", "set", "undecided", &["nothing was checked"]),
    ("keyed-register.edn", "cas-register", "linearizable", &[r#""keys":1"#]),
    ("keyed-register-no-read.edn", "cas-register", "linearizable", &[r#""keys":1"#]),
    ("keyed-set.edn", "set", "linearizable", &[r#""keys":1"#]),
    ("keyed-queue.edn", "queue", "linearizable", &[r#""keys":2"#]),
    ("starts-at-zero.edn", "cas-register", "violation", &["With --initial 0"]),
    ("starts-at-zero.edn", "cas-register --initial 0", "linearizable", &[]),
    ("value-on-ok.edn", "register", "linearizable", &[]),
    ("read-nil.edn", "register", "violation", &["With --nil-unknown", "Knossos"]),
    ("read-nil.edn", "register --nil-unknown", "linearizable", &[]),
    ("drain.edn", "queue", "linearizable", &[]),
    ("set-timeouts.txt", "set", "linearizable", &[r#""operations":31"#]),
    ("stamped.log", "register", "violation", &["read -> 9"]),
    ("regex.edn", "register", "linearizable", &[]),
    ("zipped.edn.gz", "register", "violation", &["read -> 0"]),
    ("witness-set.txt", "set", "violation", &["It lacks 15, which was added on line 31."]),
    ("witness-pending.txt", "queue", "violation", &[]),
    ("witness-value.txt", "cas-register", "violation", &["the value is 1"]),
];

#[test]
fn each_sample_gets_its_right_answer() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/check/samples");
    for (file, spec, verdict, phrases) in SAMPLES {
        let found = expect(spec, std::fs::read(folder.join(file)).unwrap(), verdict, phrases);
        assert!(found["witness"].as_array().map_or(0, Vec::len) <= 4, "{found}");
    }
}
