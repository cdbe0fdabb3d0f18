//! Lets a long epoch be given up. Nothing has then changed, and the same epoch is drawn if the run goes on.

pub(super) use popbatch_state_compiler::Interrupted;
use popbatch_state_compiler::ShouldInterrupt;

/// The cells or steps between two checks for an interrupt, which take a few milliseconds.
const WORK_PER_POLL: usize = 1 << 18;

#[derive(Default)]
pub(super) struct Interrupt {
    pub wanted: Option<ShouldInterrupt>,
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
        if self.wanted.as_ref().is_some_and(|wanted| wanted()) { Err(Interrupted) } else { Ok(()) }
    }
}
