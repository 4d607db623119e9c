//! Fills in templates, with every value escaped.

use super::Summary;
use crate::util::{Plain, Result};
use indicatif::HumanCount;
use minijinja::{Environment, UndefinedBehavior, Value, context};
use std::io;

pub(super) fn junit(summary: &Summary) -> Result<String> {
    let reports: Vec<String> = summary.failures.iter().map(|group| group.in_full()).collect();
    render("junit.xml", include_str!("junit.xml"), context! { summary, reports })
}

/// The ending of `name` tells the engine to escape.
pub(super) fn render(name: &str, template: &str, values: Value) -> Result<String> {
    let mut environment = Environment::new();
    environment.set_trim_blocks(true);
    environment.set_lstrip_blocks(true);
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    environment.add_filter("exact", |count: u64| HumanCount(count).to_string());
    environment.add_filter("brief", brief);
    environment.add_filter("time", time);
    environment.set_formatter(|output, state, value| {
        match value.as_str().filter(|_| !value.is_safe()) {
            Some(text) => minijinja::escape_formatter(output, state, &printable(text).into()),
            None => minijinja::escape_formatter(output, state, value),
        }
    });
    Ok(environment.render_named_str(name, template, values).map_err(io::Error::other)?)
}

/// `text` without the characters that XML forbids even when they are escaped.
fn printable(text: &str) -> String {
    let lines: Vec<String> = text.split('\n').map(|line| Plain(line).to_string()).collect();
    lines.join("\n").replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

/// A count in at most four characters, such as `12M`.
pub(super) fn brief(count: u64) -> String {
    let units = [(1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")];
    let scaled = units.map(|(size, unit)| (count as f64 / size, unit));
    match scaled.into_iter().find(|(many, _)| *many >= 0.9995) {
        Some((many, unit)) if many < 9.95 => format!("{many:.1}{unit}"),
        Some((many, unit)) => format!("{many:.0}{unit}"),
        None => count.to_string(),
    }
}

pub(super) fn time(seconds: f64) -> String {
    match seconds {
        ..10.0 => format!("{seconds:.1} s"),
        ..180.0 => format!("{seconds:.0} s"),
        ..7200.0 => format!("{:.0} min", seconds / 60.0),
        _ => format!("{:.1} h", seconds / 3600.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counts_are_rounded_to_four_characters() {
        let counts = [0, 999, 1000, 9_960, 999_600, 12_345_678];
        assert_eq!(counts.map(brief), ["0", "999", "1.0k", "10k", "1.0M", "12M"]);
    }
}
