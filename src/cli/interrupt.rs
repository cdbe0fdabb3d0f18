//! Ctrl-C and SIGTERM.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use super::output;

/// A signal this soon after the first is its echo: `timeout` and batch systems signal a process and also its group.
const ECHO: Duration = Duration::from_millis(200);

static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let flag = Arc::new(AtomicBool::new(false));
    let raised = Arc::clone(&flag);
    let mut first = None;
    let installed = ctrlc::set_handler(move || {
        raised.store(true, Ordering::Relaxed);
        if first.get_or_insert_with(Instant::now).elapsed() > ECHO {
            std::process::exit(130);
        }
    });
    if let Err(error) = installed {
        output::warn(format_args!("Ctrl-C will end the command without a result: {error}"));
    }
    flag
});

/// A flag that the first signal sets. A second one ends the process.
///
/// Until this is called a signal ends the process at once, so call it just before work that polls the flag.
pub(super) fn flag() -> Arc<AtomicBool> {
    Arc::clone(&FLAG)
}
