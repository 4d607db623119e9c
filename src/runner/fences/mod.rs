//! Finds by experiment which barriers a subject needs, and which it lacks.
//!
//! A survey lists the sites that the runs reach. Then tweaks weaken or strengthen them with no change
//! to the source: [`audit`] for a subject that passes, and [`repair`] for one that fails.

mod audit;
mod barrier;
mod cost;
mod cover;
mod hunts;
mod repair;
pub(crate) mod source;
mod tester;

pub(crate) use audit::{Audit, Combination, Trial};
pub(crate) use barrier::{Layout, Part, Place};
pub(crate) use cost::Cost;
pub(crate) use repair::{Change, Repair};

use crate::engine::sim::program;
use crate::explore::replay;
use crate::failure::Failure;
use crate::scenario::Engine;
use crate::subject::Subject;
use crate::util::Result;
use hunts::{Hunts, Searched};
use std::time::Duration;
use tester::Tester;

/// The runs that list the sites, and those that look for a failure under `sc`.
const SURVEY_RUNS: u64 = 12_000;

pub(crate) struct Settings<'a> {
    /// `tso`, `c11` or `weak`.
    pub engine: Engine,
    pub seed: u64,
    /// The time for everything, shrinking included.
    pub time: Option<Duration>,
    /// The most runs of a weakening, and of a repair.
    pub audit_runs: u64,
    pub repair_runs: u64,
    pub threads: Option<usize>,
    /// How many workers run at once.
    pub jobs: usize,
    /// Whether to set the subject's barriers aside, and place new ones.
    pub from_scratch: bool,
    /// Is told how many runs have been made.
    pub progress: &'a (dyn Fn(u64) + Sync),
}

impl Settings<'_> {
    /// The fewest runs after which a weakening has a verdict.
    pub(crate) fn least_runs(&self) -> u64 {
        audit::FIRST_ROUND.min(self.audit_runs)
    }
}

/// All that the experiments found.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    pub layout: Layout,
    /// The runs that the layout is from, and their operations.
    pub surveyed: u64,
    pub operations: u64,
    /// A failure of the subject as it stands.
    pub failure: Option<Failure>,
    pub conclusion: Conclusion,
    /// The runs of all hunts.
    pub runs: u64,
    /// Why some runs could not be decided.
    pub undecided: Vec<String>,
}

/// How the audit, or the search for a repair, ended.
#[derive(Debug, Default)]
pub(crate) enum Conclusion {
    Audited(Audit),
    Repaired(Repair),
    /// The subject fails under `sc` too.
    FailsUnderSc(Failure),
    /// The failure remains with the strongest barrier in every place.
    FailsWithAllBarriers(Failure),
    /// Time ran out in the search for a repair, or one of its hunts was undecided.
    Unfinished,
    /// The survey was cut short or undecided, so nothing was tried.
    #[default]
    Unsurveyed,
}

/// Runs the experiments. `stored` are failures from earlier times, which are tried first.
pub(crate) fn examine(
    subject: &Subject,
    settings: &Settings<'_>,
    mut stored: Vec<Failure>,
) -> Result<Findings> {
    let engine = settings.engine;
    let hunts = Hunts::new(settings);
    hunts.of(subject, engine).validate()?;
    stored.retain(|witness| fits(witness, subject, engine));
    let survey = hunts.survey(hunts.of(subject, engine), SURVEY_RUNS.min(settings.audit_runs))?;
    let Searched { runs: surveyed, operations, .. } = survey;
    let layout = Layout::new(survey.uses, &subject.tweaks);
    let mut findings = Findings { layout, surveyed, operations, ..Findings::default() };
    let layout = &findings.layout;
    let mut tester = Tester { subject, engine, layout, hunts: &hunts, witnesses: stored };
    let standing = &layout.standing;
    findings.failure = match survey.failure {
        Some(found) => Some(tester.adopt(standing, found)?),
        None => tester.replay(standing)?,
    };
    let is_unseen = layout.sites().is_empty() && !hunts.undecided().is_empty();
    let has_passed =
        findings.failure.is_none() && survey.runs >= settings.least_runs() && !is_unseen;
    if has_passed && !settings.from_scratch {
        match audit::run(&mut tester, survey.runs, settings.audit_runs)? {
            Ok(audit) => findings.conclusion = Conclusion::Audited(audit),
            Err(failure) => findings.failure = Some(failure),
        }
    }
    if findings.failure.is_some() || has_passed && settings.from_scratch {
        let witnesses = tester.witnesses;
        findings.conclusion = find_repair(subject, settings, &hunts, &mut findings, witnesses)?;
    }
    Ok(Findings { runs: hunts.runs(), undecided: hunts.undecided(), ..findings })
}

/// Whether a stored failure can be run again.
fn fits(witness: &Failure, subject: &Subject, engine: Engine) -> bool {
    (witness.subject(), witness.engine()) == (subject.name(), engine)
        && replay::load(&mut *program::of(subject), &witness.recipe).is_ok()
}

fn find_repair(
    subject: &Subject,
    settings: &Settings<'_>,
    hunts: &Hunts<'_>,
    findings: &mut Findings,
    witnesses: Vec<Failure>,
) -> Result<Conclusion> {
    let sequential = |found: Failure| {
        Ok(Conclusion::FailsUnderSc(hunts.rerun(subject, &found)?.unwrap_or(found)))
    };
    let under_sc = |witness: &Failure| -> Result<Option<Failure>> {
        let hunt = hunts.of(subject, Engine::Sc).scenario(witness.scenario().clone());
        Ok(hunts.run(hunt, SURVEY_RUNS / 3)?.failure)
    };
    if let Some(witness) = &findings.failure {
        if let Some(found) = under_sc(witness)? {
            return sequential(found);
        }
        // A failure cuts a survey short. Under `sc` it goes on, to the sites that a repair may need.
        let survey = hunts.survey(hunts.of(subject, Engine::Sc), SURVEY_RUNS)?;
        if let Some(found) = survey.failure {
            return sequential(found);
        }
        findings.layout =
            Layout::new([findings.layout.sites(), &survey.uses].concat(), &subject.tweaks);
        findings.operations += survey.operations;
    }
    let layout = &findings.layout;
    let mut tester = Tester { subject, engine: settings.engine, layout, hunts, witnesses };
    match repair::run(&mut tester, settings.from_scratch, settings.repair_runs)? {
        Conclusion::FailsWithAllBarriers(failure) => {
            under_sc(&failure)?.map_or(Ok(Conclusion::FailsWithAllBarriers(failure)), sequential)
        }
        other => Ok(other),
    }
}
