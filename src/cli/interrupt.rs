//! Ctrl-C, SIGTERM and a hangup.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Once};
use std::time::{Duration, Instant};

use popbatch_state_compiler::Cancel;

use super::output;

/// A signal this soon after the first is its echo: `timeout` and batch systems signal a process and also its group.
const ECHO: Duration = Duration::from_millis(200);

static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(Arc::default);

/// The token that a signal sets, once [`catch`] has been called.
pub(super) fn token() -> Cancel {
    Cancel::default().or_flag(Arc::clone(&FLAG))
}

/// A token that calls [`catch`], so that a signal ends the process at once until it is first asked.
pub(super) fn catching_token() -> Cancel {
    Cancel::default().or_when(|| {
        catch();
        FLAG.load(Ordering::Relaxed)
    })
}

/// From now on the first signal sets the token, and a second one ends the process.
///
/// Until then a signal ends the process at once, so call this just before work that asks the token.
pub(super) fn catch() {
    static INSTALLED: Once = Once::new();
    INSTALLED.call_once(|| keeping_ignored_signals(install));
}

fn install() {
    let mut first = None;
    let installed = ctrlc::set_handler(move || {
        FLAG.store(true, Ordering::Relaxed);
        if first.get_or_insert_with(Instant::now).elapsed() > ECHO {
            std::process::exit(130);
        }
    });
    if let Err(error) = installed {
        output::warn(format_args!("Ctrl-C will end the command without a result: {error}"));
    }
}

/// `ctrlc` also takes over a signal that the caller has set to be ignored, as `nohup` does. This undoes that.
#[cfg(unix)]
fn keeping_ignored_signals(install: fn()) {
    let is_ignored = |&signal: &libc::c_int| {
        // SAFETY: all zeros are a valid `sigaction`, and without a new action the call only fills it in.
        unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            libc::sigaction(signal, std::ptr::null(), &raw mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
        }
    };
    let ignored: Vec<_> = [libc::SIGHUP, libc::SIGINT, libc::SIGTERM].into_iter().filter(is_ignored).collect();
    install();
    for signal in ignored {
        // SAFETY: ignoring a signal runs no code.
        unsafe { libc::signal(signal, libc::SIG_IGN) };
    }
}

#[cfg(not(unix))]
fn keeping_ignored_signals(install: fn()) {
    install();
}
