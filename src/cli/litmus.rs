//! `lurcher litmus`.

use super::status::Status;

#[derive(clap::Args, Debug)]
pub(crate) struct Args {}

pub(crate) fn run(_args: &Args, _json: bool) -> Status {
    Status::BadInput
}
