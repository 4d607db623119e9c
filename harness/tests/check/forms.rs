//! Files as people save them, and as they break them.

use crate::{expect, in_turn, outcome};

/// The same stale read in each form.
const EDN: &str = "{:process 0, :type :invoke, :f :write, :value 1}
{:process 0, :type :ok, :f :write, :value 1}
{:process 1, :type :invoke, :f :read, :value nil}
{:process 1, :type :ok, :f :read, :value nil}
";
const JSON: &str = r#"{"process":0,"type":"invoke","f":"write","value":1}
{"process":0,"type":"ok","f":"write","value":1}
{"process":1,"type":"invoke","f":"read","value":null}
{"process":1,"type":"ok","f":"read","value":null}
"#;
const LOG: &str = "INFO  jepsen.util - 0\t:invoke\t:write\t1
INFO  jepsen.util - 0\t:ok\t:write\t1
INFO  jepsen.util - 1   :invoke :read   nil
INFO  jepsen.util - 1   :ok     :read   nil
";

fn assert_stale_read(text: impl AsRef<[u8]>, line: u32) {
    let found = outcome("register", &text);
    let text = String::from_utf8_lossy(text.as_ref());
    assert_eq!(found["operations"], 2, "{found} for {text}");
    assert_eq!(found["witness"][1]["operation"], "read -> nil", "{found} for {text}");
    assert_eq!(found["witness"][1]["line"], line, "{found} for {text}");
}

#[test]
fn encodings_and_line_endings_change_nothing() {
    for text in [EDN, JSON, LOG] {
        let marked = format!("\u{feff}{text}");
        for text in
            [text, &marked, &text.replace('\n', "\r\n"), &text.replace('\n', "\r"), text.trim()]
        {
            assert_stale_read(text, 3);
        }
        for text in [text, &marked] {
            assert_stale_read(
                text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<u8>>(),
                3,
            );
            assert_stale_read(
                text.encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>(),
                3,
            );
        }
    }
}

#[test]
fn other_lines_between_events_change_nothing() {
    let others = [
        "",
        "; a comment {",
        "INFO  jepsen.core - Worker 3 starting",
        "INFO  jepsen.util - 5 nodes are up",
        "[main] WARN it's \"slow",
        "\tat clojure.lang.AFn.run(AFn.java:22)",
        r#"{"level":"info","message":"connected"}"#,
        r#"{:process :nemesis, :type :info, :f :start, :value #{"n1" "n2"}}"#,
    ];
    for text in [EDN, JSON, LOG] {
        for other in others.iter().filter(|other| text != LOG || !other.contains(":nemesis")) {
            assert_stale_read(text.replace('\n', &format!("\n{other}\n")), 5);
            assert_stale_read(format!("{other}\n{text}"), 4);
        }
    }
    assert_stale_read(
        format!("INFO jepsen.core Running test:\n{{:client #object[x 0x1 \"x\"] :odd}}\n{LOG}"),
        5,
    );
    assert_stale_read(format!("{LOG}{{:valid? false\n :op {{:process 1, :type :ok}}}}\n"), 3);
    assert_stale_read(format!("INFO  jepsen.util - :nemesis\t:info\t:start\tnil\n{LOG}"), 4);
}

#[test]
fn wrappers_extra_keys_and_spellings_change_nothing() {
    let extras = r#"{:time 5N :error [:x {"a}" \] :at #inst "2020"}] #_ :gone :rate 1/2 :process"#;
    assert_stale_read(format!("({})", EDN.replace("{:process", extras).replace(',', "")), 3);
    assert_stale_read(EDN.replace('{', "#jepsen.history.Op{"), 3);
    assert_stale_read(format!("[{}]", JSON.trim().replace('\n', ",")), 1);
    assert_stale_read(
        JSON.replace("\"process\":1", r#""x":{"y":[1e3,"\ud83d\ude00"]},"process":1.0"#),
        3,
    );
    let events: Vec<serde_json::Value> =
        JSON.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_stale_read(serde_json::to_string_pretty(&events).unwrap(), 14);
    assert_stale_read(LOG.replace("INFO  jepsen.util - ", ""), 3);
    assert_stale_read(
        LOG.replace(
            "INFO  jepsen.util -",
            "INFO [2024-01-02 03:04:05,6] jepsen worker 0 - jepsen.util",
        ),
        3,
    );
}

#[test]
fn a_log_may_have_any_stamps_and_may_quote_its_history_in_the_analysis() {
    for prefix in [
        "2024-01-02 03:04:05,678{GMT}\tINFO\t[jepsen worker 0] jepsen.util:",
        "INFO [w] jepsen.util: [ 100 ]",
        "INFO [2024-01-02 03:04:05,678] jepsen worker 0 - jepsen.print",
        "2024-01-02T03:04:05.678Z",
        "Jan  2 03:04:05 control java[81]:",
        "17",
    ] {
        let log = LOG.replace("INFO  jepsen.util -", prefix);
        assert_stale_read(&log, 3);
        assert_stale_read(
            format!("INFO Running test:\n{{:f :read, :type :invoke}}\n{{:a {{:b)\n{log}"),
            6,
        );
        assert_stale_read(format!("{log}INFO jepsen.core - Analyzing\n0\t:invoke\t:write\t1\n"), 3);
    }
    let unsure = format!("{LOG}WARN client retries 1 :invoke :read nil\n");
    expect("register", unsure, "violation", &["skipped 1 line(s)"]);
}

#[test]
fn an_event_is_not_misread_for_being_like_an_earlier_one() {
    let write = |invoke: &str| {
        format!(
            "{{:process 0 :type :invoke :f :write {invoke}}}\n{{:process 0 :type :ok :f :write}}\n"
        )
    };
    let read = in_turn(&[("read", "nil", "9")]);
    for (first, second, line) in [
        (":value[1]", ":values 2 :value 3", 5),
        (":value 1", ":value #_ 9 2", 5),
        (":value 1", ":value  2", 5),
        (":value\n 1\n", ":value\n 2\n", 9),
        (":value [1]", ":value [\n2]", 6),
        (":a-name-that-is-long 9 :value 1", ":a-name-that-is-longer 9 :value 1", 5),
    ] {
        let found = expect("register", write(first) + &write(second) + &read, "violation", &[]);
        assert_eq!(found["witness"][0]["line"], line, "{found}");
    }
    let twice = write(":value 1") + &write(":value 1 :value 2") + &read;
    expect("register", twice, "error", &["line 3", "appears twice"]);
}

#[test]
fn an_ignored_field_may_hold_whatever_clojure_prints() {
    for printed in [
        r#"#"a\d\"]""#,
        r#"#object[[Ljava.lang.Object; 0x1f "[Ljava.lang.Object;@1f"]"#,
        r#"#error {:cause "\q", :via [{:type java.io.IOException, :at [a.b c "d" 1]}]}"#,
        "#<Atom@1f: #<Thing a b>>",
        "{:odd}",
        "##NaN",
        "#'a/b",
        "#:a{:b \\}}",
    ] {
        assert_stale_read(EDN.replace(":f ", &format!(":error {printed}, :f ")), 3);
        assert_stale_read(
            format!("{{:value {printed} :process :nemesis :type :info :f :x}}\n{EDN}"),
            4,
        );
    }
}

#[test]
fn a_client_may_have_a_name() {
    let named = [
        JSON.replace(":0,", r#":"c0","#).replace(":1,", r#":"1","#),
        EDN.replace(":process ", ":process :client-"),
        LOG.replace("- ", "- c"),
    ];
    for text in &named {
        assert_stale_read(text, 3);
    }
    assert_eq!(outcome("register", &named[0])["witness"][0]["process"], "c0");
}

#[test]
fn gzip_is_read_as_its_content_is() {
    let zip = |text: &str| {
        let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        std::io::Write::write_all(&mut encoder, text.as_bytes()).unwrap();
        encoder.finish().unwrap()
    };
    let (first, second) = EDN.split_at(60);
    assert_stale_read([zip(first), zip(second)].concat(), 3);
    expect("register", &zip(EDN)[..60], "error", &["gzip"]);
}

#[test]
fn a_malformed_file_names_the_line_and_the_cause() {
    let cases = [
        (EDN.replace("1, :type :ok", "1, :type :okay"), 4, "the type is :okay"),
        (EDN.replace(":process 1, :type :ok", ":type :ok"), 4, "no process"),
        (EDN.replace("1, :type :ok", "2, :type :ok"), 4, "has not invoked"),
        (EDN.replace("0, :type :ok", "0, :type :invoke"), 2, "on line 1 has not completed"),
        (EDN.replace(":ok, :f :write", ":ok, :f :read"), 2, "completes read, but invoked write"),
        (EDN.replace(":read", ":peek"), 3, "no operation :peek; it has read, write"),
        (EDN.replace(":ok, :f :write", ":ok, :type :fail, :f :write"), 2, "appears twice"),
        (EDN.replace(":value nil", ":value [1 nil]"), 3, "one register"),
        (EDN.replacen("1}", "1", 1), 1, "cut off"),
        (format!("\n[{EDN}"), 2, "cut off"),
        (format!("{EDN}]"), 5, "closes nothing"),
        (format!("{EDN}{LOG}"), 5, "among maps"),
        (JSON[..JSON.len() - 9].to_owned(), 4, "cut off"),
        (JSON.replace("\"ok\",", "\"ok\" "), 2, "expected `,` or `}`"),
        (JSON.replace("null", "None"), 3, "expected a value"),
        (JSON.replace("\n{", "\n"), 2, "in braces"),
        (JSON.replace(":1,", ":null,"), 3, "no process"),
        (JSON.replace(r#""ok","f":"read","value":null"#, r#""ok","f":"read""#), 4, "no `value`"),
        (EDN.replace(":value 1", ":value [1 2 ...]"), 1, "found `...`"),
        (LOG.replace(":ok     :read   nil", ":ok     :read"), 4, "cut off"),
        (LOG.replace("\t:ok", "\t:oj"), 2, "the type is :oj"),
        ("name,age\nx,3\n".to_owned(), 1, "no history"),
        ("\u{1f}\u{8}\0\0".to_owned(), 1, "binary"),
    ];
    for (text, line, cause) in cases {
        let found = outcome("register", &text);
        assert!(
            found["line"] == line && found["reason"].as_str().unwrap().contains(cause),
            "{found} for {text}"
        );
    }
}

#[test]
fn a_file_in_which_nothing_was_checked_is_undecided() {
    for text in [
        "",
        "[]",
        "; nothing\n",
        "INFO jepsen.core - Run complete",
        "{:process :nemesis :type :info :f :kill}",
    ] {
        let found = outcome("queue", text);
        assert_eq!(found["verdict"], "undecided", "{text}");
        assert!(found["warnings"][0].as_str().unwrap().contains("no client operations"));
    }
    let failed = "0 :invoke :write 1\n0 :fail :write 1\n1 :invoke :read nil\n";
    expect("register", failed, "undecided", &["nothing was checked", r#""failed":1"#]);
}
