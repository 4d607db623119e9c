//! Failures from before the campaign, which it replays first and does not call new.

use super::cause::Cause;
use super::paths::{file_name, find};
use super::plan::{Cell, Plan};
use crate::failure::{Failure, Recipe};
use crate::util::Result;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Known {
    /// The name of its file.
    pub file: String,
    pub cause: Cause,
    pub recipe: Recipe,
    /// For the failure of a crate's test, whose replay needs more than the recipe.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub whole: Option<Failure>,
}

impl Known {
    pub(super) fn cell(&self) -> Cell {
        Cell { subject: self.recipe.subject.clone(), engine: self.recipe.engine, threads: None }
    }
}

/// The failures of the plan's subjects among `paths`, which are failure files or folders of them.
pub(crate) fn load(paths: &[PathBuf], plan: &Plan) -> Result<Vec<Known>> {
    let mut known: Vec<Known> = Vec::new();
    for path in paths {
        for file in find(path, &|file| file.extension().is_some_and(|ending| ending == "json"))? {
            let failure = Failure::load(&file)?;
            let cause = Cause::of(&failure);
            let whole = failure.origin.is_some().then(|| failure.clone());
            let recipe = failure.recipe;
            let is_planned = plan.subjects.iter().any(|member| member.name == recipe.subject);
            let is_new = known.iter().all(|other| other.recipe != recipe);
            // A failure with tweaks of its own is not one of the subject as it stands.
            if is_planned && is_new && recipe.tweaks.is_empty() {
                known.push(Known { file: file_name(&file), cause, recipe, whole });
            }
        }
    }
    Ok(known)
}
