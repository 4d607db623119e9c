//! Which faults each tool finds, and how soon.

use crate::faults::Variant;
use crate::sample::{Sample, geometric_mean, table};
use crate::trial::{Settings, Tool, Trial};
use crate::{Options, Outcome};
use lurcher::Verdict;
use std::time::Duration;

fn measure(tool: Tool, variant: &Variant, options: &Options) -> Outcome<Sample> {
    let (limit, settings) = (options.time, options.settings);
    options.sample(|seed| Trial { tool, variant, seed, limit, settings }.run())
}

/// The faults whose names contain the filter.
fn chosen(options: &Options) -> Outcome<Vec<Variant>> {
    let all = Variant::catalogue().chain(Variant::mechanical()?);
    let chosen: Vec<Variant> = all.filter(|variant| variant.name.contains(&options.only)).collect();
    if chosen.is_empty() {
        Err(format!("no fault's name has {}", options.only).into())
    } else {
        Ok(chosen)
    }
}

/// For each of [`Tool::ALL`], its times if it was run.
type Row = Vec<Option<Sample>>;

pub fn compare(options: &Options) -> Outcome {
    let (variants, limit) = (chosen(options)?, humantime::format_duration(options.time));
    let columns = ["fault", "lurcher", "whole", "loom", "shuttle", "stress", "sooner than lurcher"];
    table(&format!("Milliseconds to the first failure, within {limit}"), &columns);
    let mut rows: Vec<Row> = Vec::new();
    for variant in &variants {
        let run = |tool: Tool| {
            let is_wanted = tool.can_run(variant) && options.tools.contains(&tool);
            is_wanted.then(|| measure(tool, variant, options)).transpose()
        };
        let row: Row = Tool::ALL.into_iter().map(run).collect::<Outcome<_>>()?;
        let median = |tool: Tool| row[tool as usize].as_ref().map_or(f64::INFINITY, Sample::median);
        let winners = Tool::ALL
            .into_iter()
            .filter(|&tool| !tool.is_ours() && median(tool) < median(Tool::Lurcher));
        let winners: Vec<&str> = winners.map(Tool::name).collect();
        let cell =
            |times: &Option<Sample>| times.as_ref().map_or("not run".into(), Sample::to_string);
        let cells: Vec<String> = row.iter().map(cell).collect();
        println!("| `{}` | {} | {} |", variant.name, cells.join(" | "), winners.join(", "));
        rows.push(row);
    }
    summarise(&rows, options);
    Ok(())
}

fn summarise(rows: &[Row], options: &Options) {
    let of = |tool: Tool| rows.iter().map(move |row| row[tool as usize].as_ref());
    let pairs = |one, other| of(one).zip(of(other)).filter_map(|(one, other)| one.zip(other));
    let columns = [
        "tool",
        "faults run",
        "found with every seed",
        "with some seed",
        "of those, missed by a seed of Lurcher's",
        "milliseconds, geometric mean of the medians",
    ];
    table("Faults found", &columns);
    for &tool in &options.tools {
        let own = || of(tool).flatten();
        let lost = |(theirs, ours): &(&Sample, &Sample)| theirs.found() > 0 && ours.has_miss();
        println!(
            "| {} | {} | {} | {} | {} | {} |",
            tool.name(),
            own().count(),
            own().filter(|times| !times.has_miss()).count(),
            own().filter(|times| times.found() > 0).count(),
            pairs(tool, Tool::Lurcher).filter(lost).count(),
            geometric_mean(own().map(Sample::median)),
        );
    }
    let columns = ["tool", "beside", "faults with two medians", "times sooner", "faults lost"];
    table("How much sooner, as a geometric mean", &columns);
    let (ours, theirs): (Vec<Tool>, Vec<Tool>) =
        options.tools.iter().partition(|tool| tool.is_ours());
    for (&one, &other) in ours.iter().flat_map(|one| theirs.iter().map(move |other| (one, other))) {
        let ratios = || pairs(one, other).map(|(ours, theirs)| theirs.median() / ours.median());
        println!(
            "| {} | {} | {} | {} | {} |",
            one.name(),
            other.name(),
            ratios().filter(|ratio| ratio.is_normal()).count(),
            geometric_mean(ratios()),
            ratios().filter(|&ratio| ratio < 1.0).count(),
        );
    }
}

/// Gives each tool each sound structure, once.
pub fn false_alarms(options: &Options) -> Outcome {
    let title = format!("False alarms in {}", humantime::format_duration(options.time));
    table(&title, &["structure", "lurcher", "loom", "shuttle", "stress"]);
    for variant in &Variant::sound().collect::<Vec<_>>() {
        let (seed, limit, settings) = (options.first_seed, options.time, options.settings);
        let cell = |tool: Tool| -> Outcome<String> {
            if !tool.can_run(variant) || !options.tools.contains(&tool) {
                return Ok("not run".to_owned());
            }
            if tool == Tool::Lurcher {
                let verdict = variant.hunt(seed).time(limit).run()?.verdict();
                return Ok(if verdict == Verdict::Clean {
                    "none".into()
                } else {
                    verdict.to_string()
                });
            }
            let alarm = Trial { tool, variant, seed, limit, settings }.run()?;
            Ok(alarm.map_or("none".into(), |time| format!("one, after {time:.1?}")))
        };
        let cells: Vec<String> = Tool::ALL
            .into_iter()
            .filter(|&tool| tool != Tool::Whole)
            .map(cell)
            .collect::<Outcome<_>>()?;
        println!("| `{}` | {} |", variant.name, cells.join(" | "));
    }
    Ok(())
}

/// Prints `faults.txt`: the candidates that work on one thread, and that fail on several.
pub fn confirm(options: &Options) -> Outcome {
    for variant in &Variant::candidates().collect::<Vec<_>>() {
        let (name, seed, limit) = (&variant.name, options.first_seed, options.time);
        let alone = variant.hunt(seed).threads(1).runs(30_000).shrink_time(Duration::ZERO);
        if alone.run()?.verdict() != Verdict::Clean {
            eprintln!("{name} fails with no concurrency");
            continue;
        }
        let report = variant.hunt(seed).time(limit).shrink_time(limit).run()?;
        if let Some(failure) = report.failure() {
            println!("{name} {}", failure.token());
            continue;
        }
        // Lurcher alone must not decide what it is measured on.
        let sound = &Variant::named(variant.family.name())?;
        for &tool in options.tools.iter().filter(|tool| !tool.is_ours()) {
            let trial = Trial { tool, variant, seed, limit, settings: options.settings };
            if trial.run()?.is_some() {
                let control = Trial { variant: sound, limit: 10 * limit, ..trial }.run()?;
                let verdict = if control.is_some() { "as the sound one does" } else { "ALONE" };
                eprintln!("{name} fails under {} {verdict}", tool.name());
            }
        }
        eprintln!("{name} has no witness");
    }
    Ok(())
}

/// Tries a grid of settings for each of the other tools. A miss counts as the whole time.
pub fn sweep(options: &Options) -> Outcome {
    let (variants, usual) = (chosen(options)?, options.settings);
    let mut grid: Vec<(Tool, String, Settings)> = Vec::new();
    for visit in [4, 8, 16, 64, 256] {
        for bound in [1, 2, 3] {
            let settings = Settings { loom_preemptions: bound, loom_visit: visit, ..usual };
            grid.push((Tool::Loom, format!("{bound} preemptions, {visit} a visit"), settings));
        }
        for depth in [2, 3, 5, 12] {
            let settings = Settings { shuttle_depth: depth, shuttle_visit: visit, ..usual };
            grid.push((Tool::Shuttle, format!("depth {depth}, {visit} a visit"), settings));
        }
        let settings = Settings { stress_visit: 4 * visit, ..usual };
        grid.push((Tool::Stress, format!("{} a visit", 4 * visit), settings));
    }
    grid.retain(|(tool, ..)| options.tools.contains(tool));
    grid.sort_by_key(|(tool, ..)| *tool as usize);
    table("Settings", &["tool", "settings", "faults found", "milliseconds, geometric mean"]);
    for (tool, description, settings) in grid {
        let options = Options { settings, ..options.clone() };
        let able = variants.iter().filter(|variant| tool.can_run(variant));
        let medians = able.map(|variant| Ok(measure(tool, variant, &options)?.median()));
        let medians: Vec<f64> = medians.collect::<Outcome<_>>()?;
        let found = medians.iter().filter(|median| median.is_finite()).count();
        let limit = options.time.as_secs_f64() * 1e3;
        let mean = geometric_mean(medians.iter().map(|time| time.min(limit)));
        println!("| {} | {description} | {found} | {mean} |", tool.name());
    }
    Ok(())
}
