#[test]
fn runs_as_cargo_would_run_it() {
    assert_eq!(std::env::var("CARGO_PKG_NAME").unwrap(), "other");
    assert!(std::path::Path::new("src/lib.rs").exists());
    let example = std::env::current_exe().unwrap().with_file_name("../examples/helper");
    assert!(example.exists(), "cargo test builds the examples");
    // This is ambiguous once a crate such as serde_json is loaded.
    assert_eq!(vec![0_usize; 0], []);
    if let Ok(file) = std::env::var("COUNT_RUNS_IN") {
        let before = std::fs::read_to_string(&file).unwrap_or_default();
        std::fs::write(file, before + "x").unwrap();
    }
}
