//! The reader of proof files. What it accepts is also run for a step, evaluated and drawn.
#![no_main]

use lurcher_prove::Program;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(program) = Program::parse("input", &String::from_utf8_lossy(bytes), None) else {
        return;
    };
    let start = program.start(1);
    for successor in program.successors(&start, 1, &|_| 0) {
        program.broken(&successor.state, |_| true);
        program.draw_states("", &[(String::new(), &successor.state)]);
    }
    for property in program.properties() {
        program.draw_diagrams(property);
    }
});
