//! What the hardware engine's delays are worth, on the catalogue's own subjects.

use crate::sample::{Sample, figure, table};
use crate::{Options, Outcome};
use lurcher::{Engine, Hunt, Verdict};
use std::time::Duration;

/// Two faults that show only while a store is held back.
const FAULTS: [&str; 2] = ["lace-x86/no-fence", "four-slot/no-reader-fence"];

pub fn compare(options: &Options) -> Outcome {
    let title = "Milliseconds to the first failure on hardware";
    table(title, &["fault", "with delays", "without", "ratio of the medians"]);
    let catalogue = lurcher_harness::catalogue();
    let subjects = catalogue.iter().map(|listing| listing.subject());
    for subject in subjects.filter(|one| FAULTS.contains(&one.name()) && one.runs_on(Engine::Hw)) {
        let hunt =
            Hunt::new(subject).engine(Engine::Hw).time(options.time).shrink_time(Duration::ZERO);
        let measure = |delays: bool| {
            options.sample(|seed| {
                let report = hunt.clone().seed(seed).delays(delays).run()?;
                Ok((report.verdict() == Verdict::Bug).then(|| report.time()))
            })
        };
        let (with, without): (Sample, Sample) = (measure(true)?, measure(false)?);
        let limit = options.time.as_secs_f64() * 1e3;
        let bound = if without.median().is_finite() { "" } else { "over " };
        let ratio = figure(without.median().min(limit) / with.median());
        println!("| `{}` | {with} | {without} | {bound}{ratio} |", subject.name());
    }
    Ok(())
}
