//! Reads a verification diagram.

use super::Error;
use super::parser::{Parsed, Parser};
use crate::logic::{Scalar, Sort, Term, all};
use crate::program::{Diagram, Edge, Node};

const MAX_NODES: usize = 64;
const MAX_RANKS: usize = 16;

/// The sort of a numeral in a rank, where it is only ever compared with another.
const STAGE: Sort = Sort::Scalar(Scalar::Enum { id: u8::MAX, size: u8::MAX });

impl Parser {
    /// `NAME(THREADS) { ... }`, after the word `diagram`.
    pub fn diagram(&mut self) -> Parsed<Diagram> {
        let line = self.line();
        let name = self.word()?;
        self.expect("(")?;
        let threads = self.list(Self::thread_variable)?;
        self.expect(")")?;
        self.expect("{")?;
        let start = self.at;
        self.expect("from")?;
        let real = all(threads.iter().map(|thread| !thread.equals(Term::nobody())));
        let from = real.and(self.formula()?);
        let keeps = if self.eat("keeps") { self.formula()? } else { Term::truth(true) };
        self.expect("until")?;
        let until = self.formula()?;
        self.expect("helpful")?;
        let (helpful, definition) = self.helpful(&threads)?;
        let caption = self.text_since(start);
        let mut nodes: Vec<Node> = Vec::new();
        while self.eat("node") {
            let mut node = self.node()?;
            if nodes.len() == MAX_NODES || nodes.iter().any(|known| known.name == node.name) {
                return self.fail(format!(
                    "a diagram has up to {MAX_NODES} nodes, each with a name of its own"
                ));
            }
            node.formula = real.and(node.formula);
            nodes.push(node);
        }
        let mut edges = Vec::new();
        while self.eat("edge") {
            edges.extend(self.edges(&nodes)?);
        }
        self.expect("}")?;
        self.scope.clear();
        check_cycles(&nodes, &edges)?;
        Ok(Diagram { name, line, caption, from, keeps, until, helpful, definition, nodes, edges })
    }

    fn thread_variable(&mut self) -> Parsed {
        let name = self.name()?;
        if self.look_up(&name).is_some() {
            return self.fail(format!("`{name}` already has a meaning"));
        }
        let thread = Term::variable(&name, Sort::THID);
        self.scope.push((name, thread));
        if !self.program.constants.contains(&thread) {
            self.program.constants.push(thread);
        }
        Ok(thread)
    }

    /// One of `threads`, or `o = least NUMBER where FORMULA`. It returns the thread's definition too.
    fn helpful(&mut self, threads: &[Term]) -> Parsed<(Term, Term)> {
        if self.peek_second() != "=" {
            let thread = self.expression()?;
            if !threads.contains(&thread) {
                return self.fail(
                    "the helpful thread is one of the diagram's, or `o = least ... where ...`",
                );
            }
            return Ok((thread, Term::truth(true)));
        }
        let thread = self.thread_variable()?;
        self.expect("=")?;
        self.expect("least")?;
        let measure = self.of_sort(Sort::NAT)?;
        self.expect("where")?;
        let eligible = (!thread.equals(Term::nobody())).and(self.formula()?);
        let other = eligible.bound(0, Sort::THID);
        let least = eligible.and(measure.at_most(measure.with(thread, other)));
        Ok((thread, eligible.with(thread, other).implies(least).forall(other)))
    }

    fn node(&mut self) -> Parsed<Node> {
        let name = self.name()?;
        self.expect(":")?;
        let start = self.at;
        let formula = self.formula()?;
        let label = self.text_since(start);
        let start = self.at;
        let rank = if self.eat("rank") { self.list(Self::rank)? } else { Vec::new() };
        if rank.len() > MAX_RANKS {
            return self.fail(format!("a rank has at most {MAX_RANKS} parts"));
        }
        Ok(Node { name, caption: [label, self.text_since(start)], formula, rank })
    }

    fn rank(&mut self) -> Parsed {
        let rising = self.eat("rising");
        let term = self.expression()?;
        match (term.sort(), term.sort().size(), rising) {
            (Sort::BOOL, ..) => self.fail("a formula is no rank: write `if ... then 1 else 0`"),
            (sort, Some(size), true) => {
                let value = |value: u32| Term::constant(value, sort);
                Ok((1..size).fold(value(size - 1), |rest, at| {
                    term.equals(value(at)).ite(value(size - 1 - at), rest)
                }))
            }
            (_, None, true) => {
                self.fail("only a level, a location or an enumeration cannot rise for ever")
            }
            (Sort::NAT, ..) => {
                Ok(term.as_constant().map_or(term, |stage| Term::constant(stage, STAGE)))
            }
            (Sort::Set(..), ..) | (_, Some(_), _) => self.finite(term),
            (sort, ..) => {
                self.fail(format!("a value of sort {sort} can fall for ever, so it is no rank"))
            }
        }
    }

    /// `FROM -> TO, ...` or `FROM => TO, ...`, and perhaps `by others`.
    fn edges(&mut self, nodes: &[Node]) -> Parsed<Vec<Edge>> {
        let node = |this: &mut Self| {
            let name = this.word()?;
            let found = nodes.iter().position(|node| node.name == name);
            found.map_or_else(|| this.fail(format!("the diagram has no node `{name}`")), Ok)
        };
        let line = self.line();
        let from = node(self)?;
        let decreasing = self.eat("=>");
        if !decreasing {
            self.expect("->")?;
        }
        let targets =
            self.list(|this| if this.eat("goal") { Ok(None) } else { node(this).map(Some) })?;
        let helpful = !self.eat("by");
        if !helpful {
            self.expect("others")?;
        }
        Ok(targets
            .into_iter()
            .map(|to| Edge { line: line.clone(), from, to, helpful, decreasing })
            .collect())
    }
}

/// Checks that no path can go on for ever along edges that do not lower the rank.
fn check_cycles(nodes: &[Node], edges: &[Edge]) -> Parsed<()> {
    let mut edges: Vec<&Edge> = edges.iter().filter(|edge| !edge.decreasing).collect();
    for _ in nodes {
        let mut left = vec![false; nodes.len()];
        let mut entered = left.clone();
        for (from, to) in edges.iter().filter_map(|edge| Some((edge.from, edge.to?))) {
            left[from] = true;
            entered[to] = true;
        }
        edges.retain(|edge| entered[edge.from] && edge.to.is_some_and(|to| left[to]));
    }
    edges.first().map_or(Ok(()), |edge| {
        let message = format!(
            "a cycle through `{}` has no edge `=>` that lowers the rank",
            nodes[edge.from].name
        );
        Err(Error::new(&edge.line, message))
    })
}
