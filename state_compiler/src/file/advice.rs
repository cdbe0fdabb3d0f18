//! Guesses at what the writer of a file meant: hints for a line that is refused, and warnings for one that is read.

use std::collections::{BTreeMap, BTreeSet};

use hashbrown::{HashMap, HashSet};
use unicode_security::skeleton;

use super::line::{Token, WORD_MARKS};
use super::statement::Statements;
use super::{Answer, ProtocolFile};
use crate::formula::{Decimal, Invalid, Result, Scope};

/// What other programs write for the empty side of a reaction, in lower case. The first few are never names of species.
const EMPTY_SIDES: [&str; 13] =
    ["nothing", "null", "nil", "ø", "φ", "ϕ", "none", "empty", "emptyset", "void", "_", "*", "{}"];
const NEVER_SPECIES: usize = 4;

/// The most warnings for one file.
const MAX_WARNINGS: usize = 10;

const COMMENTS: &str = "comments start with `#`";

/// Adds the likely cause of a fault in `line`, if its error would not name it.
pub(super) fn with_hint(error: Invalid, line: &str) -> Invalid {
    hint(line).map(|hint| Invalid(format!("{error}; {hint}"))).unwrap_or(error)
}

fn hint(line: &str) -> Option<String> {
    let code = line.split('#').next().unwrap_or_default().trim();
    if code.contains("//") || code.contains("/*") || code.starts_with(['%', ';']) || code.starts_with("--") {
        return Some(COMMENTS.into());
    }
    if code.contains(';') {
        return Some(format!("each statement has a line of its own, and {COMMENTS}"));
    }
    let keyword = code.split_whitespace().next().unwrap_or_default().to_ascii_lowercase();
    let names = match keyword.as_str() {
        "states" | "inputs" => code.replace(',', " "),
        "init" | "output" if !code.contains('(') => code.replace([',', '=', '+'], " "),
        _ if code.contains("->") || code.contains('→') => {
            let sides = code.split(':').next().unwrap_or_default().replace('→', "->").replace("<->", "->");
            sides
                .split("->")
                .map(|side| side.replace(" + ", " ").replacen('+', " ", usize::from(!side.contains(" + "))))
                .collect()
        }
        _ => return None,
    };
    let is_foreign = |c: char| !c.is_alphanumeric() && !c.is_whitespace() && !WORD_MARKS.contains(c);
    names.contains(is_foreign).then(|| format!("a name may hold only letters, digits and {WORD_MARKS}"))
}

/// The places where `file` probably means something else than it says. Agents may also start in the states `given`.
///
/// Fails where it is certain that it does.
pub(super) fn warnings(
    statements: &Statements,
    file: &ProtocolFile,
    given: &[&str],
    scope: Scope,
) -> Result<Vec<String>> {
    let mut warnings = Vec::from_iter(statements.init.iter().filter_map(|entry| grouped_by_points(&entry.text)));
    let answer = statements.answer.iter().filter_map(|answer| match answer {
        Answer::Predicate(written, _) => Some(written),
        _ => None,
    });
    for written in answer.chain(&statements.goal).chain(&statements.stops) {
        let settled = written.formula.bind(scope).ok().and_then(|predicate| predicate.settled_remainder());
        let how = settled.map(|holds| if holds { "always" } else { "never" });
        let text =
            |how| format!("a comparison here {how} holds, since a remainder is from 0 to one less than its modulus");
        warnings.extend(how.map(|how| written.text.warning(text(how))));
    }
    warnings.extend(lookalikes(statements));
    let mut suspects = BTreeSet::new();
    // A `states` line is the writer's word that the names are meant.
    if statements.states.is_empty() {
        let names = Names::new(statements, file, given);
        let mut seen = BTreeSet::new();
        let first_uses = statements.rules.iter().flat_map(|rule| &rule.states).filter(|name| seen.insert(name.text));
        for (name, cause) in first_uses.filter_map(|name| Some((name, names.suspicion(name.text)?))).take(MAX_WARNINGS)
        {
            suspects.insert(name.line);
            let text = format!(
                "`{}` is read as a state of its own, {cause}. If it is one, list the states in a `states` line",
                name.text
            );
            if names.is_misspelt_source(name.text) {
                return Err(name.error(text));
            }
            warnings.push(name.warning(text));
        }
    }
    if let Some(reached) = reachable(statements, file, given) {
        let is_missing = |name: &&Token| !reached.contains(name.text);
        let missing = statements.rules.iter().filter_map(|rule| rule.before().iter().find(is_missing));
        let mut seen = BTreeSet::new();
        for name in missing.filter(|name| !suspects.contains(&name.line) && seen.insert(name.text)).take(MAX_WARNINGS) {
            warnings.push(
                name.warning(format!("this rule can never fire: no agent starts in `{}` or comes to it", name.text)),
            );
        }
    }
    warnings.truncate(MAX_WARNINGS);
    Ok(warnings)
}

/// Whether two names look the same because one has letters of another script, as with a Cyrillic А and a Latin A.
pub fn look_alike(a: &str, b: &str) -> bool {
    a != b && !(a.is_ascii() && b.is_ascii()) && skeleton(a).eq(skeleton(b))
}

/// A warning for each state or output whose name looks like an earlier one.
fn lookalikes(statements: &Statements) -> Vec<String> {
    let states = statements.states.iter().chain(statements.rules.iter().flat_map(|rule| &rule.states));
    let names = states.chain(statements.outputs.iter().map(|entry| &entry.1));
    if names.clone().all(|name| name.text.is_ascii()) {
        return Vec::new();
    }
    let (mut seen, mut first_like) = (BTreeSet::new(), BTreeMap::new());
    let warning = |name: &Token<'_>| {
        let (first, line) =
            first_like.entry(String::from_iter(skeleton(name.text))).or_insert((name.text.to_owned(), name.line));
        let foreign =
            name.text.chars().chain(first.chars()).find(|c| !c.is_ascii()).filter(|_| look_alike(first, name.text))?;
        Some(name.warning(format!(
            "`{}` looks like `{first}` on line {line}, but is another name: one of them has the letter U+{:04X} of another script",
            name.text,
            u32::from(foreign)
        )))
    };
    names.filter(|name| seen.insert(name.text)).filter_map(warning).collect()
}

/// A warning for a count such as `2.000`.
fn grouped_by_points(amount: &Token) -> Option<String> {
    let (units, _) = amount.text.split_once('.').filter(|&(units, places)| units != "0" && places == "000")?;
    Some(amount.warning(format!(
        "`{}` is read as {units}, since the point is decimal; write thousands as {units}_000",
        amount.text
    )))
}

/// How the rules use the names of states.
struct Names<'a> {
    file: &'a ProtocolFile,
    /// The states that some rule reads, by their names in lower case.
    read: BTreeMap<String, BTreeSet<&'a str>>,
    /// The states that a rule produces, and those that another statement names.
    produced: BTreeSet<&'a str>,
    mentioned: BTreeSet<&'a str>,
    /// The states that stand beside another on some side.
    accompanied: HashSet<&'a str>,
}

impl<'a> Names<'a> {
    fn new(statements: &Statements<'a>, file: &'a ProtocolFile, given: &[&'a str]) -> Self {
        let side = |side: usize| {
            statements.rules.iter().flat_map(move |rule| [rule.before(), rule.after()][side]).map(|name| name.text)
        };
        let mut read: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for name in side(0) {
            read.entry(name.to_lowercase()).or_default().insert(name);
        }
        let assigned =
            statements.outputs.iter().map(|entry| &entry.0).chain(statements.init.iter().map(|entry| &entry.state));
        let mentioned = assigned.chain(&statements.inputs).map(|name| name.text).chain(given.iter().copied()).collect();
        let sides = statements.rules.iter().flat_map(|rule| [rule.before(), rule.after()]);
        let accompanied = sides.filter(|side| side.len() > 1).flatten().map(|name| name.text).collect();
        Self { file, read, produced: side(1).collect(), mentioned, accompanied }
    }

    fn is_read(&self, name: &str) -> bool {
        self.read.get(&name.to_lowercase()).is_some_and(|names| names.contains(name))
    }

    /// Whether `name` is one of `spellings` of an empty side, and stands alone on each side that has it.
    fn is_for_empty_side(&self, name: &str, spellings: &[&str]) -> bool {
        spellings.contains(&name.to_lowercase().as_str()) && !self.accompanied.contains(name)
    }

    /// Whether a reaction such as `null -> X` was meant to need nothing. As it stands, it waits for a molecule.
    fn is_misspelt_source(&self, name: &str) -> bool {
        self.is_for_empty_side(name, &EMPTY_SIDES[..NEVER_SPECIES]) && self.is_read(name)
    }

    /// Why `name` looks like a slip, as the end of a sentence.
    fn suspicion(&self, name: &str) -> Option<String> {
        if self.mentioned.contains(name) {
            return None;
        }
        let is_read = self.is_read(name);
        let is_one_sided = !is_read || !self.produced.contains(name);
        let is_state = |name: &str| self.file.state(name).is_some();
        let bare = name.trim_start_matches(|c: char| c.is_ascii_digit() || c == '*');
        let cause = if name.contains("//") || name.contains("/*") {
            format!("since {COMMENTS}")
        } else if self.is_for_empty_side(name, &EMPTY_SIDES) {
            "since an empty side is written `nothing`, `∅` or `0`".into()
        } else if !is_read && self.has_weight_attached(name) {
            "since a probability or a rate is written after a colon, as in `C + D : 0.5`".into()
        } else if let Some((factor, _)) = name.rsplit_once('*').filter(|(_, last)| is_state(last) && bare == name) {
            format!("since `{factor}` is no parameter, and only a network has coefficients")
        } else if name.ends_with('-') && !self.produced.contains(name) {
            "since the arrow is `->`, with one dash".into()
        } else if ["_", "*", "?", "∅"].contains(&name) && is_one_sided {
            "since a rule names all its agents and has no wildcard".into()
        } else if bare != name && is_state(bare) && is_one_sided {
            format!("since a rule has no coefficients: two agents are `{bare} + {bare}`")
        } else if name.ends_with('.') && !is_read {
            "since a rule does not end with a full stop".into()
        } else if !is_read {
            format!("which no rule reads, beside `{}`", self.twin(name)?)
        } else {
            return None;
        };
        Some(cause)
    }

    /// Whether `name` ends in a number as other programs attach a rate: `C@0.5`, `C[5]` or `C{5}`.
    fn has_weight_attached(&self, name: &str) -> bool {
        let Some((stem, number)) = name.trim_end_matches([']', '}']).rsplit_once(['@', '[', '{']) else { return false };
        // Beside a state `S[1]` that a rule reads, `S[2]` is one more of the family.
        let family = name[..=stem.len()].to_lowercase();
        let has_family = self.read.range(family.clone()..).next().is_some_and(|(other, _)| other.starts_with(&family));
        Decimal::parse(number).is_some() && !has_family
    }

    /// A state that rules read, and whose name differs only by case or, in a word, by one letter more or one swap.
    fn twin(&self, name: &str) -> Option<&str> {
        let letters: Vec<char> = name.to_lowercase().chars().collect();
        let is_word = letters.len() >= 4 && letters.iter().all(char::is_ascii_alphabetic);
        let edits = (0..if is_word { letters.len() } else { 0 }).flat_map(|at| {
            let (mut shorter, mut swapped) = (letters.clone(), letters.clone());
            shorter.remove(at);
            swapped.swap(at, at.saturating_sub(1));
            let longer = ('a'..='z').flat_map(move |letter| [(at, letter), (at + 1, letter)]);
            let longer = longer.map(|(at, letter)| [&letters[..at], &[letter], &letters[at..]].concat());
            [shorter, swapped].into_iter().chain(longer)
        });
        let mut near = std::iter::once(letters.clone()).chain(edits);
        near.find_map(|letters| self.read.get(&String::from_iter(letters))?.first().copied())
    }
}

/// The states that agents can come to from the start, if there is one. A parameter may switch a rule off on purpose, so
/// a rule counts whatever its weight.
fn reachable<'a>(statements: &'a Statements, file: &'a ProtocolFile, given: &[&'a str]) -> Option<HashSet<&'a str>> {
    let own = file.start.iter().flat_map(|start| start.states()).chain(file.input_states());
    let mut waiting =
        Vec::from_iter(own.map(|&state| file.states[state as usize].as_str()).chain(given.iter().copied()));
    waiting.first()?;
    let mut readers: HashMap<&str, Vec<_>> = HashMap::new();
    for rule in &statements.rules {
        let products = rule.after().iter().chain(&rule.absent).map(|name| name.text);
        waiting.extend(products.clone().filter(|_| rule.before().is_empty()));
        rule.before().iter().for_each(|name| readers.entry(name.text).or_default().push((rule, products.clone())));
    }
    let mut reached = HashSet::new();
    while let Some(state) = waiting.pop() {
        for (rule, products) in readers.remove(state).filter(|_| reached.insert(state)).into_iter().flatten() {
            if rule.before().iter().all(|name| reached.contains(name.text)) {
                waiting.extend(products);
            }
        }
    }
    Some(reached)
}
