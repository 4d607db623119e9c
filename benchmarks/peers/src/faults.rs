//! The faults that are hunted: the catalogue's, and those that the build's rules make.

use crate::Outcome;
use crate::family::Family;
use crate::switches;
use lurcher::hunt::Replay;
use lurcher::{Hunt, Subject, Verdict};

/// The mechanical faults that have a witness, one a line: its name, and then the witness's token.
const LIST: &str = include_str!("../faults.txt");

/// The catalogue's faults, each with the switch that makes it unless the structure has it as a form.
const CATALOGUE: [(Family, &str, Option<&str>); 13] = [
    (Family::LaceX86, "no-fence", Some("lower-split/no-fence-1")),
    (Family::Lace, "as-printed", None),
    (Family::ChaseLev, "no-fence", Some("pop/no-fence-1")),
    (Family::FourSlot, "no-reader-fence", Some("read/weak-fence-1")),
    (Family::FourSlot, "no-writer-fence", Some("write/weak-fence-1")),
    (Family::Iwsq, "empty-steal", Some("steal/no-fence-2")),
    (Family::Iwsq, "overwrite", Some("take/no-fence-1")),
    (Family::Iwsq, "overtake", None),
    (Family::Iwsq, "stale-array", None),
    (Family::List, "early-unlock", None),
    (Family::Skiplist, "early-unlock", None),
    (Family::Skiplist, "unfair", None),
    (Family::CrossbeamSkiplist, "", None),
];

/// A structure, with one fault or none.
#[derive(Clone, Debug)]
pub struct Variant {
    pub name: String,
    pub family: Family,
    pub form: &'static str,
    switch: Option<usize>,
}

fn switches_of(family: Family) -> impl Iterator<Item = (usize, &'static str)> {
    let all = switches::ALL.iter().enumerate();
    all.filter(move |(_, (file, _))| family.files().contains(file)).map(|(n, (_, name))| (n, *name))
}

fn exists(variant: &Variant) -> bool {
    variant.family != Family::LaceX86 || cfg!(target_arch = "x86_64")
}

impl Variant {
    fn new(family: Family, suffix: &str, form: &'static str, switch: Option<usize>) -> Self {
        let name = format!("{}/{suffix}", family.name()).trim_end_matches('/').to_owned();
        Self { name, family, form, switch }
    }

    pub fn sound() -> impl Iterator<Item = Self> {
        Family::SOUND.into_iter().map(|family| Self::new(family, "", "", None)).filter(exists)
    }

    pub fn catalogue() -> impl Iterator<Item = Self> {
        let variant = |(family, suffix, switch): (Family, &'static str, Option<&str>)| {
            let Some(wanted) = switch else { return Self::new(family, suffix, suffix, None) };
            let found = switches_of(family).find(|(_, name)| *name == wanted);
            Self::new(family, suffix, "", Some(found.expect("the catalogue names a switch").0))
        };
        CATALOGUE.into_iter().map(variant).filter(exists)
    }

    /// Every switch that the catalogue lacks, in the structures that all the tools can run.
    pub fn candidates() -> impl Iterator<Item = Self> {
        let of = |family: Family| {
            switches_of(family).map(move |(number, name)| Self::new(family, name, "", Some(number)))
        };
        let known: Vec<Option<usize>> = Self::catalogue().map(|variant| variant.switch).collect();
        let portable = Family::SOUND.into_iter().filter(|family| family.is_portable());
        portable.flat_map(of).filter(move |variant| !known.contains(&variant.switch))
    }

    /// The listed faults, each of which must still fail as its witness says.
    pub fn mechanical() -> Outcome<Vec<Self>> {
        let confirm = |line: &str| -> Outcome<Self> {
            let (name, token) = line.split_once(' ').ok_or("a line of faults.txt has no token")?;
            let variant = Self::named(name)?;
            match Replay::from_token(token)?.run(&variant.subject(true))?.report.verdict() {
                Verdict::Bug => Ok(variant),
                verdict => Err(format!("the witness of {name} is now {verdict}").into()),
            }
        };
        LIST.lines().map(confirm).collect()
    }

    pub fn named(name: &str) -> Outcome<Self> {
        let mut all = Self::sound().chain(Self::catalogue()).chain(Self::candidates());
        Ok(all.find(|variant| variant.name == name).ok_or(format!("nothing is named {name}"))?)
    }

    /// Makes this the process's variant, for every tool, and describes it for Lurcher.
    pub fn subject(&self, claims: bool) -> Subject {
        switches::turn_on(self.switch);
        self.family.subject(&self.name, self.form, claims)
    }

    /// As [`subject`](Self::subject), but gives a hunt on the family's engine.
    pub fn hunt(&self, seed: u64) -> Hunt {
        Hunt::new(&self.subject(true)).engine(self.family.engine()).seed(seed)
    }
}
