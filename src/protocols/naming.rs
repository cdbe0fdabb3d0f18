//! State names: words joined by `/`, such as `a/marked/phase17/load-3`. Result files and checkpoints store them.

use std::fmt::{Display, Write};
use std::iter::Peekable;
use std::str::{FromStr, Split};

/// A part of a state that writes itself as words.
pub(super) trait Named: Copy {
    fn write(self, name: &mut Name);

    fn read(words: &mut Words) -> Option<Self>;

    fn name(self) -> String {
        let mut name = Name(String::new());
        self.write(&mut name);
        name.0
    }

    /// Accepts exactly what [`Named::name`] gives.
    fn parse(name: &str) -> Option<Self> {
        Self::read(&mut Words(name.split('/').peekable())).filter(|state| state.name() == name)
    }
}

/// Names a struct by the names of its fields, in the given order.
macro_rules! named_by_fields {
    ($name:ident { $($field:ident),+ }) => {
        impl $crate::protocols::naming::Named for $name {
            fn write(self, name: &mut $crate::protocols::naming::Name) {
                $($crate::protocols::naming::Named::write(self.$field, name);)+
            }

            fn read(words: &mut $crate::protocols::naming::Words) -> Option<Self> {
                Some(Self { $($field: $crate::protocols::naming::Named::read(words)?),+ })
            }
        }
    };
}

pub(super) use named_by_fields;

/// An absent part has no words.
impl<T: Named> Named for Option<T> {
    fn write(self, name: &mut Name) {
        if let Some(part) = self {
            part.write(name);
        }
    }

    fn read(words: &mut Words) -> Option<Self> {
        Some(T::read(words))
    }
}

/// A name that is being written.
pub(super) struct Name(String);

impl Name {
    pub fn word(&mut self, word: impl Display) {
        let separator = if self.0.is_empty() { "" } else { "/" };
        write!(self.0, "{separator}{word}").expect("a string takes any text");
    }

    pub fn flag(&mut self, word: &str, set: bool) {
        if set {
            self.word(word);
        }
    }
}

/// A name that is being read. A method takes the next word only if that word suits it.
pub(super) struct Words<'a>(Peekable<Split<'a, char>>);

impl Words<'_> {
    pub fn flag(&mut self, word: &str) -> bool {
        self.0.next_if_eq(&word).is_some()
    }

    /// The position of the next word among `choices`.
    pub fn choice(&mut self, choices: &[&str]) -> Option<usize> {
        choices.iter().position(|choice| self.flag(choice))
    }

    pub fn number<T: FromStr>(&mut self, prefix: &str) -> Option<T> {
        let number = self.0.peek()?.strip_prefix(prefix)?.parse().ok()?;
        self.0.next();
        Some(number)
    }
}
