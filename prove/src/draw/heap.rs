//! Draws heaps: a tower for each node, with a box for each level.

use super::svg::{LINE, MARGIN, Svg, width, wrap};
use crate::logic::{Cell, Model, Scalar, Sort};
use crate::program::Program;

const BOX: (i32, i32) = (56, 30);
const COLUMNS: usize = 110;

/// The colours of locked boxes, by holder.
const HOLDERS: [&str; 4] = ["#ffd9a8", "#bfe0ff", "#c9efc0", "#f3c9ee"];

impl Program {
    /// An SVG picture of `states`, one below the other, each under its heading.
    pub fn draw_states(&self, title: &str, states: &[(String, &Model)]) -> String {
        let mut svg = Svg::default();
        svg.paragraph(&wrap(title, COLUMNS), true);
        for (heading, state) in states {
            svg.paragraph(std::slice::from_ref(heading), true);
            for (name, cells) in state.memories() {
                if name != "heap" {
                    svg.paragraph(&[name.to_owned()], false);
                }
                self.draw_memory(&mut svg, state, cells);
            }
            let lines: Vec<String> = self
                .describe_variables(state)
                .iter()
                .flat_map(|line| wrap(line, COLUMNS))
                .collect();
            svg.paragraph(&lines, false);
        }
        let legend = "A box is one level of a node, and names the holder of its lock. Grey boxes cannot be reached \
            from the first address variable. Links to null are left out.";
        svg.paragraph(&wrap(legend, COLUMNS), false);
        svg.finish()
    }

    /// Each shared variable that holds an address, and then each such local of a busy thread.
    fn pointers(&self, state: &Model) -> Vec<(String, u32)> {
        let variables = || self.variables.iter().chain(&self.constants);
        let shared = variables().filter(|variable| variable.sort() == Sort::ADDR);
        let mut pointers: Vec<(String, u32)> = shared
            .filter_map(|variable| {
                Some((variable.name().to_owned(), state.global(variable.name())?))
            })
            .collect();
        for thread in Self::busy_threads(state) {
            let locals =
                variables().filter(|variable| variable.sort() == Sort::Array(Scalar::Addr));
            pointers.extend(locals.filter_map(|local| {
                Some((format!("T{thread}.{}", local.name()), state.local(local.name(), thread)?))
            }));
        }
        pointers
    }

    fn draw_memory(&self, svg: &mut Svg, state: &Model, cells: &[Cell]) {
        let pointers = self.pointers(state);
        let root = pointers.first().map_or(0, |&(_, address)| address);
        let walks: Vec<Vec<u32>> =
            (0..self.levels()).map(|level| Cell::walk(cells, root, level)).collect();
        let order = columns(cells, &walks[0]);
        let pitch = pointers.iter().map(|(name, _)| width(name) + MARGIN).fold(2 * BOX.0, i32::max);
        let left = |column: usize| MARGIN + column as i32 * pitch;
        let top = svg.bottom() + BOX.1;
        let row = |level: usize| top + (self.levels() - 1 - level) as i32 * BOX.1;
        let is_drawn = |address: u32, level: usize| {
            let cell = &cells[address as usize];
            level == 0 || walks[level].contains(&address) || cell.lock[level] != 0
        };
        for (column, &address) in order.iter().enumerate() {
            let cell = &cells[address as usize];
            for level in (0..self.levels()).filter(|&level| is_drawn(address, level)) {
                let fill = match cell.lock[level] as usize {
                    0 if walks[level].contains(&address) => "white",
                    0 => "#dddddd",
                    holder => HOLDERS[(holder - 1) % HOLDERS.len()],
                };
                svg.rectangle((left(column), row(level)), BOX, fill);
                if cell.lock[level] != 0 {
                    svg.text(
                        (left(column) + 20, row(level) + 6),
                        &format!("T{}", cell.lock[level]),
                        false,
                    );
                }
            }
            let name = format!("n{address}: {}", self.show_scalar(Scalar::Ord, cell.key));
            let labels =
                pointers.iter().filter(|(_, target)| *target == address).map(|(name, _)| name);
            for (line, label) in (0..).zip([&name].into_iter().chain(labels)) {
                svg.text((left(column), row(0) + BOX.1 + 4 + line * LINE), label, line == 0);
            }
        }
        for (column, &address) in order.iter().enumerate() {
            for level in (0..self.levels()).filter(|&level| is_drawn(address, level)) {
                let next = cells[address as usize].next[level];
                let Some(target) = order.iter().position(|&other| other == next) else { continue };
                let reached = walks[level].contains(&address);
                let colour = if reached { "black" } else { "#777777" };
                let y = row(level) + BOX.1 / 2;
                let clear = target > column
                    && !order[column + 1..target].iter().any(|&between| is_drawn(between, level));
                let points = if clear {
                    let start = (left(column) + BOX.0, y);
                    [start, start, start, (left(target), y)]
                } else if target > column {
                    // It leaps the boxes in its way, and stays below the level above.
                    let start = (left(column) + BOX.0, y - 6);
                    let end = (left(target), y - 6);
                    [start, (start.0 + 20, y - 26), (end.0 - 20, y - 26), end]
                } else {
                    let start = (left(column) + BOX.0 - 12, row(level));
                    let end = (left(target) + 12, row(level));
                    [start, (start.0, start.1 - BOX.1), (end.0, end.1 - BOX.1), end]
                };
                svg.arrow(points, colour, !reached);
            }
        }
    }
}

/// The addresses from left to right: those of `walk` in its order, and each other one by its key.
fn columns(cells: &[Cell], walk: &[u32]) -> Vec<u32> {
    let key = |address: u32| cells[address as usize].key;
    let mut order = walk.to_vec();
    for address in (1..cells.len() as u32).filter(|address| !walk.contains(address)) {
        let later = order.iter().position(|&other| key(other) > key(address));
        order.insert(later.unwrap_or(order.len()), address);
    }
    order
}
