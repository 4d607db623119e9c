//! `lurcher campaign`.

use super::status::Status;
use super::subjects::Subjects;
use crate::error::Error;

#[derive(clap::Args, Debug)]
pub(super) struct Args {}

pub(super) fn run(_args: &Args, _subjects: &Subjects, _json: bool) -> Result<Status, Error> {
    Ok(Status::BadInput)
}
