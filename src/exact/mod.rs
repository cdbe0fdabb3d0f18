//! All configurations at small n: verdicts and exact laws.
