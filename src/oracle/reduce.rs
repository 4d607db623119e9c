//! Delta debugging.

/// Tries to do without runs of `units`, long runs first, and returns the units that are needed.
/// `holds` says whether the given units still suffice, or `None` to stop.
pub(super) fn reduce(
    mut units: Vec<u32>,
    mut holds: impl FnMut(&[u32]) -> Option<bool>,
) -> Vec<u32> {
    let mut trial = Vec::new();
    let mut run = units.len();
    while run > 0 {
        let mut from = 0;
        while from < units.len() {
            let to = units.len().min(from + run);
            trial.clear();
            trial.extend(units[..from].iter().chain(&units[to..]));
            match holds(&trial) {
                Some(true) => std::mem::swap(&mut units, &mut trial),
                Some(false) => from = to,
                None => return units,
            }
        }
        run = if run == 1 { 0 } else { run.min(units.len()).div_ceil(2) };
    }
    units
}
