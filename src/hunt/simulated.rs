//! Runs the simulator in supervised workers.

use crate::engine::Engine;
use crate::error::Error;
use crate::failure::{Failure, Recipe};
use crate::search::{Found, Search};
use crate::subject::Subject;
use crate::worker::Supervisor;
use std::time::Instant;

/// Searches until the first failure.
pub(super) fn search(
    _search: &Search<'_>,
    _engine: Engine,
    _supervisor: Supervisor<'_>,
) -> Result<Found, Error> {
    Ok(Found { unchecked: Some("there is no simulator".to_owned()), ..Found::default() })
}

/// The simplest failure that can be reached from `failure` by `deadline`.
pub(super) fn shrink(
    _subject: &Subject,
    failure: Failure,
    _deadline: Instant,
    _supervisor: Supervisor<'_>,
) -> Result<Failure, Error> {
    Ok(failure)
}

/// A shrunk simulator failure of the scenario that failed on hardware, if one is found by `deadline`.
pub(super) fn adopt(
    _subject: &Subject,
    _failure: &Failure,
    _deadline: Instant,
    _supervisor: Supervisor<'_>,
) -> Option<Failure> {
    None
}

/// Makes the one run that `recipe` describes.
pub(super) fn replay(
    _subject: &Subject,
    _recipe: &Recipe,
    _supervisor: Supervisor<'_>,
) -> Result<Found, Error> {
    Ok(Found { unchecked: Some("there is no simulator".to_owned()), ..Found::default() })
}
