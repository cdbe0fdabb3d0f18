//! The probability of a rare event, by repeats of a weighted ensemble. `docs/rare.md` describes the method.

mod assessment;
mod ensemble;
mod event;
mod repeat;
mod score;
mod stages;

pub(crate) use assessment::Assessment;
pub(crate) use event::Question;
pub(crate) use repeat::{Repeat, event_of, is_repeat};
pub(crate) use stages::{Effort, study};
