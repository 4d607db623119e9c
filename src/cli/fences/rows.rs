//! The findings of `fences` as rows, one for each barrier, with their failures saved.

use crate::failure::Failure;
use crate::runner::fences::source::Sources;
use crate::runner::fences::{
    Audit, Change, Combination, Conclusion, Cost, Findings, Part, Place, Repair, Settings, Trial,
};
use crate::seam::tweak::{Primitive, Strength, Tweak};
use crate::subject::FailureKind;
use crate::util::Error;
use serde::Serialize;
use std::path::Path;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Verdict {
    Needed,
    NoFailureFound,
    NotReached,
    /// There were too few runs to say.
    #[default]
    Undecided,
    /// The subject fails whatever its barriers.
    NoRepair,
}

/// A saved failure.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Saved {
    /// The file's path or, if it could not be written, the token.
    pub failure: String,
    pub kind: FailureKind,
    pub operations: usize,
}

/// Where a barrier is.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Location {
    #[serde(skip)]
    pub position: (String, u32),
    #[serde(skip_serializing_if = "Option::is_none")]
    pub column: Option<u32>,
    pub access: Primitive,
    pub part: Part,
    /// The text of its line, if the file was found.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<String>,
}

#[derive(Debug, Serialize)]
pub(super) struct Weakening {
    pub to: Strength,
    pub runs: u64,
    pub reused: bool,
    #[serde(flatten)]
    pub saved: Option<Saved>,
}

/// Weakenings that were made at once.
#[derive(Clone, Debug, Serialize)]
pub(super) struct Set {
    pub members: Vec<Member>,
    pub runs: u64,
    #[serde(flatten)]
    pub saved: Option<Saved>,
}

#[derive(Clone, Debug, Serialize)]
pub(super) struct Member {
    #[serde(skip)]
    place: usize,
    pub site: String,
    #[serde(flatten)]
    pub location: Location,
    pub ordering: Strength,
    pub to: Strength,
}

/// A change that a repair makes.
#[derive(Debug, Serialize)]
pub(super) struct Edit<'a> {
    pub change: String,
    pub from: Strength,
    /// What the barrier costs in all, and how often it runs in an average operation.
    pub cost: Cost,
    pub per_operation: f64,
    /// All the repair's changes to this access.
    pub tweak: Option<&'a Tweak>,
    pub cheapest: bool,
}

/// A barrier and its verdict. A row with no site is about the whole subject.
#[derive(Debug, Default, Serialize)]
pub(super) struct Row<'a> {
    pub site: Option<String>,
    #[serde(flatten)]
    pub location: Option<Location>,
    pub ordering: Option<Strength>,
    pub verdict: Verdict,
    pub runs: u64,
    #[serde(flatten)]
    pub saved: Option<Saved>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<&'static str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub weakenings: Vec<Weakening>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub together: Option<Set>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub covering: Vec<Set>,
    #[serde(flatten)]
    pub edit: Option<Edit<'a>>,
    /// A failure of the subject as it stands.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub as_it_stands: Option<Saved>,
}

#[derive(Debug, Default)]
pub(super) struct Table<'a> {
    /// There is at least one row.
    pub rows: Vec<Row<'a>>,
    pub together: Option<Set>,
    pub covering: Vec<Set>,
    pub notes: Vec<String>,
    /// Why a failure could not be saved.
    pub unsaved: Option<Error>,
}

/// Builds the [`Table`], and saves each failure that it names.
pub(super) struct Tabulator<'a> {
    findings: &'a Findings,
    settings: &'a Settings<'a>,
    folder: &'a Path,
    sources: Sources<'a>,
    table: Table<'a>,
}

impl Row<'_> {
    fn explained(verdict: Verdict, runs: u64, reason: &'static str) -> Self {
        Self { verdict, runs, reason: Some(reason), ..Self::default() }
    }
}

impl Location {
    fn site(&self) -> String {
        format!("{}:{}", self.position.0, self.position.1)
    }
}

impl<'a> Tabulator<'a> {
    pub(super) fn new(findings: &'a Findings, settings: &'a Settings, folder: &'a Path) -> Self {
        let table = Table { notes: findings.undecided.clone(), ..Table::default() };
        Self { findings, settings, folder, sources: Sources::find(&findings.layout), table }
    }

    pub(super) fn table(mut self) -> Table<'a> {
        let undecided = |reason| vec![Row::explained(Verdict::Undecided, 0, reason)];
        let mut rows = match &self.findings.conclusion {
            Conclusion::Audited(audit) => self.audit(audit),
            Conclusion::Unsurveyed => undecided("too few runs were decided to list its barriers"),
            Conclusion::Repaired(repair) => self.repair(repair),
            Conclusion::FailsUnderSc(failure) => {
                self.no_repair(failure, "it also fails under sc, so no barrier can mend it")
            }
            Conclusion::FailsWithAllBarriers(failure) => self.no_repair(
                failure,
                "it still fails with the strongest barrier at every site that was reached",
            ),
            Conclusion::Unfinished => undecided("the search for a repair did not finish"),
        };
        let as_it_stands = self.findings.failure.as_ref().map(|failure| self.save(failure));
        for row in &mut rows {
            row.site = row.location.as_ref().map(Location::site);
            row.as_it_stands = as_it_stands.clone();
        }
        Table { rows, ..self.table }
    }

    fn save(&mut self, failure: &Failure) -> Saved {
        let name = match failure.save(self.folder) {
            Ok(path) => path.to_string_lossy().into_owned(),
            Err(error) => {
                self.table.unsaved = Some(error);
                failure.token()
            }
        };
        Saved { failure: name, kind: failure.kind(), operations: failure.operations() }
    }

    fn location(&self, Place { site, part }: Place<'_>) -> Location {
        let location = self.location_on_line(&site.file, site.line, site.written.primitive);
        Location { column: Some(site.written.column), part, ..location }
    }

    fn location_on_line(&self, file: &str, line: u32, access: Primitive) -> Location {
        let source = self.sources.line(file, line).map(str::to_owned);
        let position = (file.to_owned(), line);
        Location { position, column: None, access, part: Part::Ordering, source }
    }

    fn no_repair(&mut self, failure: &Failure, reason: &'static str) -> Vec<Row<'a>> {
        let saved = Some(self.save(failure));
        vec![Row { saved, ..Row::explained(Verdict::NoRepair, 0, reason) }]
    }

    fn audit(&mut self, audit: &Audit) -> Vec<Row<'a>> {
        self.table.together = (audit.together.members.len() > 1).then(|| self.set(&audit.together));
        self.table.covering =
            audit.covering.iter().map(|combination| self.set(combination)).collect();
        let barriers = audit.trials.chunk_by(|one, next| one.place == next.place);
        let mut rows: Vec<Row<'a>> = barriers.map(|trials| self.barrier(trials)).collect();
        rows.extend(self.unreached());
        rows.sort_by_key(|row| row.location.as_ref().map(|location| location.position.clone()));
        if rows.is_empty() {
            let reason = "its runs reach no fence and no ordering but Relaxed; those inside locks are not its own";
            rows.push(Row::explained(Verdict::NotReached, audit.runs, reason));
        }
        rows
    }

    fn unreached(&mut self) -> Vec<Row<'a>> {
        let missing: Vec<&str> = self.sources.missing().collect();
        if !missing.is_empty() {
            let files = missing.join(", ");
            self.table.notes.push(format!("barriers that no run reached are not listed for files that were not found from here: {files}"));
        }
        let rows = self.sources.unreached().into_iter().map(|(file, written)| Row {
            location: Some(self.location_on_line(file, written.line, written.primitive)),
            ordering: Some(written.ordering),
            ..Row::explained(Verdict::NotReached, self.findings.surveyed, "no run came here")
        });
        rows.collect()
    }

    fn set(&mut self, combination: &Combination) -> Set {
        let layout = &self.findings.layout;
        let member = |&(place, to): &(usize, Strength)| {
            let location = self.location(layout.place(place));
            Member { place, site: location.site(), location, ordering: layout.standing(place), to }
        };
        let members = combination.members.iter().map(member).collect();
        let saved = combination.failure.as_ref().map(|failure| self.save(failure));
        Set { members, runs: combination.runs, saved }
    }

    /// The row of the barrier that has these `trials`.
    fn barrier(&mut self, trials: &[Trial]) -> Row<'a> {
        let Trial { place: index, from, is_invisible, .. } = trials[0];
        let place = self.findings.layout.place(index);
        let mut row =
            Row { location: Some(self.location(place)), ordering: Some(from), ..Row::default() };
        if !place.site.is_concurrent {
            let reason = Some("it was reached only while no other thread ran");
            let runs = self.findings.surveyed;
            return Row { verdict: Verdict::NotReached, runs, reason, ..row };
        }
        for &Trial { to, runs, is_reused, is_decisive, ref failure, .. } in trials {
            let is_implied = |earlier: &Weakening| earlier.saved.is_some() && earlier.to.covers(to);
            if !row.weakenings.iter().any(is_implied) {
                let saved = failure.as_ref().map(|failure| self.save(failure));
                if is_decisive && row.saved.is_none() {
                    row.saved = saved.clone();
                }
                row.weakenings.push(Weakening { to, runs, reused: is_reused, saved });
            }
        }
        let decisive = trials.iter().filter(|trial| trial.is_decisive);
        row.runs = decisive.map(|trial| trial.runs).min().unwrap_or(0);
        row.verdict = match row.saved {
            Some(_) => Verdict::Needed,
            None if row.runs < self.settings.least_runs() => Verdict::Undecided,
            None => Verdict::NoFailureFound,
        };
        let includes = |set: &&Set| set.members.iter().any(|member| member.place == index);
        Row {
            reason: is_invisible.then_some("tso cannot tell it from Relaxed, so only c11 tests it"),
            together: self.table.together.iter().find(includes).cloned(),
            covering: self.table.covering.iter().filter(includes).cloned().collect(),
            ..row
        }
    }

    fn repair(&mut self, repair: &'a Repair) -> Vec<Row<'a>> {
        if !repair.changes.is_empty() {
            repair.changes.iter().map(|change| self.change(change, repair)).collect()
        } else if self.settings.from_scratch {
            let reason = "no failure was found with every access relaxed and no fences";
            vec![Row::explained(Verdict::NoFailureFound, repair.runs, reason)]
        } else {
            let reason = "its failure did not happen again";
            vec![Row::explained(Verdict::Undecided, repair.runs, reason)]
        }
    }

    fn change(&mut self, change: &Change, repair: &'a Repair) -> Row<'a> {
        let &Change { place, from, to, ref failure } = change;
        let place @ Place { site, .. } = self.findings.layout.place(place);
        let access = site.written.primitive;
        let is_here = |tweak: &&Tweak| tweak.matches((&site.file, site.line), site.written);
        let change = match (place.part, access, from) {
            (Part::Ordering, Primitive::Fence, Strength::Relaxed) => {
                format!("put fence({to}) here")
            }
            (Part::Ordering, ..) => format!("make the {access} {to}, not {from}"),
            (Part::FailureOrdering, ..) => format!("make the {access} {to} on failure, not {from}"),
            (Part::FenceBefore, ..) => format!("add fence({to}) before the {access}"),
            (Part::FenceAfter, ..) => format!("add fence({to}) after the {access}"),
        };
        let edit = Edit {
            change,
            from,
            cost: Cost::of(place.primitive(), to),
            per_operation: site.count as f64 / self.findings.operations.max(1) as f64,
            tweak: repair.tweaks.iter().find(is_here),
            cheapest: repair.is_cheapest,
        };
        Row {
            location: Some(self.location(place)),
            ordering: Some(to),
            verdict: if failure.is_some() { Verdict::Needed } else { Verdict::Undecided },
            runs: repair.runs,
            saved: failure.as_ref().map(|failure| self.save(failure)),
            edit: Some(edit),
            ..Row::default()
        }
    }
}
