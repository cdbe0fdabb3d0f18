//! Chooses at run time between two compilations of the same code. Both give the same numbers, bit for bit: Rust neither
//! reorders nor fuses floating-point operations.

use std::sync::LazyLock;

/// Setting this variable keeps to the instructions that every processor of the platform has.
const PLAIN: &str = "POPBATCH_NO_VECTORS";

/// Runs `work`, with AVX2 and the bit instructions of its generation if the processor has them. `work` must be a
/// closure that is `#[inline(always)]`, as must all that it calls and that should use them.
#[inline(always)]
pub(crate) fn with_vectors<T>(work: impl FnOnce() -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    {
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
        fn wide<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        if *HAS_VECTORS {
            // SAFETY: the processor has the features that `wide` is compiled for.
            return unsafe { wide(work) };
        }
    }
    work()
}

#[cfg(target_arch = "x86_64")]
static HAS_VECTORS: LazyLock<bool> = LazyLock::new(|| {
    let has_bits = is_x86_feature_detected!("bmi1") && is_x86_feature_detected!("bmi2");
    let has_counts = is_x86_feature_detected!("lzcnt") && is_x86_feature_detected!("popcnt");
    is_x86_feature_detected!("avx2") && has_bits && has_counts && std::env::var_os(PLAIN).is_none()
});
