//! Measured quantities against direct computation.
