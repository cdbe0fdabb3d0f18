//! What a built-in protocol is written with: typed rules, packed and named states, and validated parameters.

mod naming;
mod packing;
mod rules;
mod setup;

pub(super) use naming::{Name, Named, Words};
pub(super) use packing::{Packed, compound};
pub(super) use rules::{End, OPINIONS, Rules};
pub(super) use setup::Setup;
pub(crate) use setup::suggestion;
