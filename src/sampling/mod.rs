//! Exact samplers, one distribution a file.
