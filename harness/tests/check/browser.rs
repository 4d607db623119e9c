//! The page in a real browser: Chromium from the path, or the one that `LURCHER_BROWSER` names.

use crate::run;
use serde_json::{Value, json};
use std::io::{ErrorKind, Write};
use std::path::Path;
use std::process::Command;

/// Works the page's controls, and leaves what it saw after each in the title.
const DRIVER: &str = r#"<script>
const all = (selector) => [...document.querySelectorAll(".history " + selector)];
const look = () => ({
  bars: all("g.operation").length,
  points: all(".point").length,
  impossible: all("g.impossible").map((bar) => bar.querySelector("title").textContent.split("\n")[0]),
  inside: all(".point").every((point) => all("g.operation").some((bar) => {
    const box = bar.querySelector("rect").getBBox();
    const x = point.cx.baseVal.value;
    const title = (element) => element.querySelector("title").textContent;
    return title(bar) === title(point) && box.x <= x && x <= box.x + box.width;
  })),
});
const seen = { first: look(), injected: document.querySelectorAll("img").length };
for (const name of ["all", "zoom-in", "violation-button"]) {
  all("." + name)[0].click();
  seen[name] = look();
}
all("select")[0].selectedIndex = 1;
all("select")[0].dispatchEvent(new Event("change"));
seen.other = look();
document.title = "seen " + JSON.stringify(seen).replaceAll("<", "(").replaceAll(">", ")") + " end";
</script>"#;

/// The page as the browser has it once its scripts have run, or `None` if there is no browser.
fn browse(page: &Path, profile: &Path) -> Option<String> {
    let browser = std::env::var("LURCHER_BROWSER").unwrap_or_else(|_| "chromium".to_owned());
    let mut command = Command::new(&browser);
    command.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    command.args(["--disable-background-networking", "--disable-component-update"]);
    command.args(["--host-resolver-rules=MAP * ~NOTFOUND", "--window-size=1200,900", "--dump-dom"]);
    // The browser refuses to start as root with its sandbox on.
    if std::os::unix::fs::MetadataExt::uid(&page.metadata().unwrap()) == 0 {
        command.arg("--no-sandbox");
    }
    command.arg(format!("--user-data-dir={}", profile.display())).arg(page);
    match command.output() {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            assert!(std::env::var("CI").as_deref() != Ok("true"), "CI=true needs {browser}");
            let _ =
                writeln!(std::io::stderr(), "skipped the test of the page: {browser} is missing");
            None
        }
        output => Some(String::from_utf8(output.unwrap().stdout).unwrap()),
    }
}

#[test]
fn the_page_draws_the_whole_history_with_its_points_and_zooms() {
    let pair = |f: &str, key: u32, asked: &str, got: &str| {
        format!("{key} :invoke :{f} [{key} {asked}]\n{key} :ok :{f} [{key} {got}]\n")
    };
    let writes: String = (0..40).map(|value| pair("write", 2, &value.to_string(), "nil")).collect();
    let text =
        pair("write", 1, "7", "7") + &writes + &pair("read", 2, "nil", r#""</script><img>""#);
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("page.html");
    assert_eq!(
        run(&["--spec", "register", "--html", page.to_str().unwrap()], text).status.code(),
        Some(1)
    );
    let driven =
        std::fs::read_to_string(&page).unwrap().replace("</body>", &format!("{DRIVER}</body>"));
    std::fs::write(&page, driven).unwrap();
    let Some(dom) = browse(&page, &folder.path().join("profile")) else { return };

    let title =
        dom.split_once("<title>seen ").unwrap_or_else(|| panic!("a script failed: {dom}")).1;
    let seen: Value = serde_json::from_str(title.split_once(" end").unwrap().0).unwrap();
    // The driver puts round brackets for angle ones, which the browser would escape.
    let impossible = [r#"read -) "(/script)(img)""#];
    assert_eq!(seen["injected"], 0);
    assert_eq!(
        seen["all"],
        json!({"bars": 41, "points": 40, "impossible": impossible, "inside": true})
    );
    assert!((19..=22).contains(&seen["zoom-in"]["bars"].as_u64().unwrap()), "{seen}");
    assert_eq!(seen["zoom-in"]["impossible"], json!([]));
    assert_eq!(seen["first"]["impossible"], json!(impossible));
    assert_eq!(seen["first"], seen["violation-button"]);
    assert_eq!(seen["other"], json!({"bars": 1, "points": 1, "impossible": [], "inside": true}));
}
