//! Lets a long epoch be given up. Nothing has then changed, and the same epoch is drawn if the run goes on.

use popbatch_state_compiler::Cancel;
pub(super) use popbatch_state_compiler::Interrupted;

/// The cells or steps between two checks for an interrupt, which take a few milliseconds.
const WORK_PER_POLL: usize = 1 << 18;

#[derive(Default)]
pub(super) struct Interrupt {
    pub cancel: Cancel,
    /// The work since the epoch began or was last checked.
    pub work: usize,
}

impl Interrupt {
    #[inline(always)]
    pub fn poll(&mut self, work: usize) -> Result<(), Interrupted> {
        self.work += work;
        if self.work < WORK_PER_POLL {
            return Ok(());
        }
        self.work = 0;
        self.cancel.check()
    }
}
