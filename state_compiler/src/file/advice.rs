//! Guesses at what the writer of a file meant: hints for a line that is refused, and warnings for one that is read.
//!
//! A file that a release has accepted keeps its meaning, so a likely slip can only be warned of.

use std::collections::{BTreeMap, BTreeSet};

use unicode_security::skeleton;

use super::ProtocolFile;
use super::line::{Token, WORD_MARKS};
use super::statement::{Answer, Statements};
use crate::Id;

/// The most warnings for one file.
const MAX_WARNINGS: usize = 10;

const COMMENTS: &str = "comments start with `#`";

/// The likely cause of a fault in `line`, if its error would not name it.
pub(super) fn on_refusal(line: &str) -> Option<String> {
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
pub(super) fn warnings(statements: &Statements, file: &ProtocolFile, given: &[&str]) -> Vec<String> {
    let mut warnings: Vec<String> =
        statements.amounts.iter().filter_map(grouped_by_points).take(MAX_WARNINGS).collect();
    let answer = statements.answer.iter().filter_map(|answer| match answer {
        Answer::Predicate(written, _) => Some(written),
        _ => None,
    });
    for written in answer.chain(&statements.goal).chain(&statements.stops) {
        let how = written.predicate.settled_remainder().map(|holds| if holds { "always" } else { "never" });
        let text =
            |how| format!("a comparison here {how} holds, since a remainder is from 0 to one less than its modulus");
        warnings.extend(how.map(|how| written.text.warning(text(how))));
    }
    warnings.extend(lookalikes(statements));
    let mut suspects = BTreeSet::new();
    // A `states` line is the writer's word that the names are meant.
    if statements.states.is_empty() {
        let names = Names::new(statements, file);
        let mut seen = BTreeSet::new();
        let first_uses = statements.rules.iter().flat_map(|rule| &rule.states).filter(|name| seen.insert(name.text));
        for (name, cause) in first_uses.filter_map(|name| Some((name, names.suspicion(name.text)?))).take(MAX_WARNINGS)
        {
            suspects.insert(name.line);
            let text = format!(
                "`{}` is read as a state of its own, {cause}. If it is one, list the states in a `states` line",
                name.text
            );
            warnings.push(name.warning(text));
        }
    }
    // A parameter may switch rules off on purpose.
    if let Some(reached) = reachable(file, given).filter(|_| statements.parameters.is_empty() && file.agents == Some(2))
    {
        let is_missing = |name: &&Token| file.state(name.text).is_some_and(|state| !reached[state as usize]);
        let missing = statements.rules.iter().filter_map(|rule| rule.before().iter().find(is_missing));
        let mut seen = BTreeSet::new();
        for name in missing.filter(|name| !suspects.contains(&name.line) && seen.insert(name.text)).take(MAX_WARNINGS) {
            warnings.push(
                name.warning(format!("this rule can never fire: no agent starts in `{}` or comes to it", name.text)),
            );
        }
    }
    warnings.truncate(MAX_WARNINGS);
    warnings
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
}

impl<'a> Names<'a> {
    fn new(statements: &Statements<'a>, file: &'a ProtocolFile) -> Self {
        let side = |side: usize| {
            statements.rules.iter().flat_map(move |rule| [rule.before(), rule.after()][side]).map(|name| name.text)
        };
        let mut read: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
        for name in side(0) {
            read.entry(name.to_lowercase()).or_default().insert(name);
        }
        let assigned =
            statements.outputs.iter().map(|entry| &entry.0).chain(statements.init.iter().map(|entry| &entry.0));
        let mentioned = assigned.chain(&statements.inputs).map(|name| name.text).collect();
        Self { file, read, produced: side(1).collect(), mentioned }
    }

    /// Why `name` looks like a slip, as the end of a sentence.
    fn suspicion(&self, name: &str) -> Option<String> {
        if self.mentioned.contains(name) {
            return None;
        }
        let is_read = self.read.get(&name.to_lowercase()).is_some_and(|names| names.contains(name));
        let is_one_sided = !is_read || !self.produced.contains(name);
        let is_state = |name: &str| self.file.state(name).is_some();
        let bare = name.trim_start_matches(|c: char| c.is_ascii_digit() || c == '*');
        let cause = if name.contains("//") || name.contains("/*") {
            format!("since {COMMENTS}")
        } else if name.split_once('@').is_some_and(|(_, rate)| rate.parse::<f64>().is_ok()) && !is_read {
            "since a probability is written after a colon, as in `C + D : 0.5`".into()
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

/// For each state, whether agents can come to it from the start, if there is one.
fn reachable(file: &ProtocolFile, given: &[&str]) -> Option<Vec<bool>> {
    let own = file.start.iter().flat_map(|start| start.states()).chain(file.input_states().iter().copied());
    let mut waiting: Vec<Id> = own.chain(given.iter().filter_map(|name| file.state(name))).collect();
    waiting.first()?;
    let mut rules_of = vec![Vec::new(); file.states.len()];
    for (&(a, b), branches) in &file.rules {
        rules_of[a as usize].push((b, branches));
        rules_of[b as usize].push((a, branches));
    }
    let mut reached = vec![false; file.states.len()];
    while let Some(state) = waiting.pop() {
        if !std::mem::replace(&mut reached[state as usize], true) {
            let firing = rules_of[state as usize].iter().filter(|(partner, _)| reached[*partner as usize]);
            waiting
                .extend(firing.flat_map(|(_, branches)| branches.iter()).flat_map(|branch| [branch.to.0, branch.to.1]));
        }
    }
    Some(reached)
}
