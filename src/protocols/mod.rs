//! The built-in protocols, and what the commands need to know of any protocol.

pub(crate) mod file_model;
mod model;

pub(crate) use model::{Code, Ending, Instance, Model, Outcome, Param, Request};
