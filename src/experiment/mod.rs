//! Trials, sweeps, result files, fits and reports.
