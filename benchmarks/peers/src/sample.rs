//! One measurement for each seed.

use std::fmt;

/// Numbers in ascending order. A miss is infinite.
#[derive(Clone, Debug)]
pub struct Sample(Vec<f64>);

impl FromIterator<f64> for Sample {
    fn from_iter<I: IntoIterator<Item = f64>>(numbers: I) -> Self {
        let mut numbers: Vec<f64> = numbers.into_iter().collect();
        numbers.sort_by(f64::total_cmp);
        Self(numbers)
    }
}

impl Sample {
    pub fn median(&self) -> f64 {
        self.0[self.0.len() / 2]
    }

    pub fn found(&self) -> usize {
        self.0.iter().filter(|number| number.is_finite()).count()
    }

    pub fn has_miss(&self) -> bool {
        self.found() < self.0.len()
    }
}

/// A number to about three figures.
pub fn figure(number: f64) -> String {
    match number {
        f64::INFINITY => "miss".to_owned(),
        ..10.0 => format!("{number:.2}"),
        ..100.0 => format!("{number:.1}"),
        _ => format!("{number:.0}"),
    }
}

/// The median, then the least and the greatest, and how many seeds did not miss if any did.
impl fmt::Display for Sample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (found, seeds) = (self.found(), self.0.len());
        if found == 0 {
            return write!(f, "miss, 0 of {seeds}");
        }
        let [median, least, most] = [self.median(), self.0[0], self.0[seeds - 1]].map(figure);
        write!(f, "{median} ({least}–{most})")?;
        if self.has_miss() { write!(f, ", {found} of {seeds}") } else { Ok(()) }
    }
}

/// The geometric mean of those `numbers` that no miss has made infinite or zero, as a figure.
pub fn geometric_mean(numbers: impl IntoIterator<Item = f64>) -> String {
    let logs: Vec<f64> = numbers.into_iter().filter(|n| n.is_normal()).map(f64::ln).collect();
    if logs.is_empty() {
        return "none".to_owned();
    }
    figure((logs.iter().sum::<f64>() / logs.len() as f64).exp())
}

/// Prints a Markdown table's heading and its head.
pub fn table(title: &str, columns: &[&str]) {
    println!("\n## {title}\n\n| {} |\n|{}", columns.join(" | "), " --- |".repeat(columns.len()));
}
