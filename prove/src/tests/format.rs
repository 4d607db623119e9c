//! The reader of proof files, and the pictures.

use crate::{BUILT_IN, MAX_BYTES, Program};

const START: &str = "locations here, there\nglobal a: addr\nlocal i: level\n";

#[test]
fn an_error_names_its_line_and_its_cause() {
    let deep = format!("def d = {}a{}", "(".repeat(99), ")".repeat(99));
    let doubling: String = (1..40)
        .map(|n| format!("def d{n} = if a = null then d{0} else d{0}.next ", n - 1))
        .collect();
    let diagram = |body: &str| {
        format!("property p diagram d(k) {{ from true until false helpful k {body} }}")
    };
    for (text, cause) in [
        ("def d = a = 1", "expected a term of sort addr, but this has sort nat"),
        ("def d = b", "`b` has no meaning here"),
        ("def d = i", "write `t.i`"),
        ("def d = a < a", "the sort addr has no order"),
        ("def d = a.next[1]", "there is no level 1"),
        ("def d = getp(heap, a)", "`getp` takes (mem, addr, addr, level)"),
        ("def d = forall k: ord | true", "only addresses, threads and values of finite sorts"),
        ("def d = a ∈ live", "'∈' has no meaning here"),
        ("def d = (a", "expected `)`, but found nothing"),
        ("def a = true", "`a` already has a meaning"),
        ("global me: addr", "`me` is a reserved word"),
        ("global m: mem", "a global variable cannot have the sort mem"),
        ("levels 9", "a node has 1 to 8 levels"),
        ("locations x", "`locations` comes twice"),
        ("invariant i: true", "belongs after a `property` line"),
        ("step s: here -> gone {}", "`gone` is not among the locations"),
        ("step s: here -> there { a.lockid := me }", "can be assigned"),
        ("step s: here -> there { live := {} }", "can be assigned"),
        ("step s: here -> there { a := null", "expected a statement or `}`"),
        ("global s: set step t: here -> here { s := {b: addr | true} }", "may be infinite"),
        (&diagram("node n: true edge n -> n"), "a cycle through `n`"),
        (
            &diagram("node n: true node m: true edge n -> m edge m -> n by others"),
            "a cycle through `n`",
        ),
        (&diagram("node n: true rank a.key"), "can fall for ever"),
        (&diagram("node n: true rank {b: addr | b != a}"), "may be infinite"),
        (&diagram("node n: true edge n => m"), "no node `m`"),
        (&deep, "nests more than 64 deep"),
        (&format!("def d0 = a {doubling}"), "more than 200000 operators"),
    ] {
        let error =
            Program::parse("my.proof", &format!("{START}{text}\n"), None).unwrap_err().to_string();
        assert!(error.starts_with("my.proof:4: ") && error.contains(cause), "{text}: {error}");
    }
    let long = Program::parse("my.proof", &" ".repeat(MAX_BYTES + 1), None).unwrap_err();
    assert!(long.to_string().contains("at most 1048576 bytes"));
    let orphan = Program::parse("my.proof", "\nprogram p extends q", None).unwrap_err();
    assert_eq!(orphan.to_string(), "my.proof:2: no built-in program is called `q`");
}

#[test]
fn line_ends_and_a_byte_order_mark_change_nothing() {
    let read = |text: &str| format!("{:?}", Program::parse("list", text, None).unwrap().steps[3]);
    let text = BUILT_IN[0].1;
    for saved in [format!("\u{feff}{}", text.replace('\n', "\r\n")), text.replace('\n', "\r")] {
        assert_eq!(read(&saved), read(text));
    }
}

#[test]
fn statements_take_effect_in_order() {
    let text = "levels 2 locations one, two global a, b: addr local p[]: addr local i: level
        initially { a := new; b := new; a.next[1] := b }
        step s: one -> two { i := 1; p[i] := a; p[i] := p[i].next[i]; p[0] := a; lock(p[1], i); a := b; b := p[0] }";
    let program = Program::parse("file", text, None).unwrap();
    let state = program.successors(&program.start(1), 1, &|_| 0).remove(0).state;
    assert_eq!(
        [state.local("p[0]", 1), state.local("p[1]", 1), state.global("a"), state.global("b")],
        [1, 2, 2, 1].map(Some)
    );
    assert_eq!(state.memory("heap").unwrap()[2].lock[..2], [0, 1]);
}

#[test]
fn pictures_keep_text_as_text() {
    let program = Program::built_in("list", None).unwrap().unwrap();
    let diagrams = program.draw_diagrams("termination");
    assert_eq!(
        diagrams.iter().map(|(name, _)| *name).collect::<Vec<_>>(),
        ["leading-thread", "every-thread"]
    );
    assert_eq!(diagrams[0].1.matches("marker-end").count(), 4);
    let heap = program.draw_states("<script>&\u{1b}", &[("first".to_owned(), &program.start(1))]);
    assert!(heap.contains(">&lt;script&gt;&amp;<") && heap.contains(">n2: inf<"), "{heap}");
}

#[test]
fn the_fuzzers_starting_corpus_is_read_and_takes_a_step() {
    for text in [
        include_str!("../../../fuzz/corpus/proof_file/every-form.proof"),
        include_str!("../../../fuzz/corpus/proof_file/mutex.proof"),
        include_str!("../../../fuzz/corpus/proof_file/variant.proof"),
    ] {
        let program = Program::parse("input", text, None).unwrap();
        assert_eq!(program.successors(&program.start(1), 1, &|_| 1).len(), 1, "{text}");
    }
}
