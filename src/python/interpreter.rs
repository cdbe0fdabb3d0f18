//! Asks a rule that the interpreter runs, with as little as possible around each call.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use popbatch_state_compiler::{Draw, Transition};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::ffi;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};

use super::catalog::Catalog;
use super::state::{Code, State, is_key};

/// The source of chance in a rule. It is no generator: the rule is run once for each path through its draws, so the
/// probabilities of its outcomes are exact. A rule gets one if it has an argument named `draw`.
///
/// Example:
///     >>> def fight(u, v, draw):
///     ...     return ("L", "F") if u == v == "L" and draw.coin(0.25) else None
///     >>> round(pb.check(fight, {"L": 2}).expected_interactions)
///     4
#[pyclass(frozen, name = "Draw", module = "popbatch")]
#[derive(Default)]
pub(super) struct PyDraw(Mutex<Draw>);

#[pymethods]
impl PyDraw {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// `True` with probability `p`.
    ///
    /// Args:
    ///     p: A probability from 0 to 1.
    ///
    /// Example:
    ///     >>> rule = lambda u, v, draw: (draw.coin(0.25), v) if u == v == "start" else None
    ///     >>> pb.states(rule, {"start": 2}).rules.set_index("new_initiator").probability[True].item()
    ///     0.25
    #[pyo3(signature = (p=0.5))]
    fn coin(&self, p: f64) -> PyResult<bool> {
        self.checked(|draw| draw.coin(p))
    }

    /// Each of 0 to `k` - 1 with the same probability.
    ///
    /// Args:
    ///     k: The number of values, at least 1.
    ///
    /// Example:
    ///     >>> rule = lambda u, v, draw: (draw.integer(4), v) if u == v == "start" else None
    ///     >>> pb.states(rule, {"start": 2}).rules.set_index("new_initiator").probability[3].item()
    ///     0.25
    fn integer(&self, k: i128) -> PyResult<u64> {
        self.checked(|draw| draw.integer(k.clamp(0, u64::MAX.into()) as u64))
    }

    /// The number of trials up to and including the first success, where each succeeds with probability `p`.
    ///
    /// Args:
    ///     p: A probability above 0 and at most 1.
    ///
    /// Example:
    ///     >>> rule = lambda u, v, draw: (draw.geometric(0.5), v) if u == v == "start" else None
    ///     >>> pb.states(rule, {"start": 2}).rules.set_index("new_initiator").probability[3].item()
    ///     0.125
    #[pyo3(signature = (p=0.5))]
    fn geometric(&self, p: f64) -> PyResult<u64> {
        self.checked(|draw| draw.geometric(p))
    }

    /// An index into the list `weights`, with a probability in proportion to its weight.
    ///
    /// Args:
    ///     weights: Numbers that are not negative and not all 0.
    ///
    /// Example:
    ///     >>> rule = lambda u, v, draw: (draw.choice([1, 3]), v) if u == v == "start" else None
    ///     >>> pb.states(rule, {"start": 2}).rules.set_index("new_initiator").probability[1].item()
    ///     0.75
    fn choice(&self, weights: &Bound<'_, PyAny>) -> PyResult<usize> {
        if weights.is_instance_of::<PyDict>() {
            return Err(PyTypeError::new_err("`choice` takes a list of weights, and gives an index into it"));
        }
        let is_known = self.lock().is_replaying();
        let weights = if is_known {
            Vec::new()
        } else {
            weights.try_iter()?.map(|weight| weight?.extract()).collect::<PyResult<_>>()?
        };
        self.checked(|draw| draw.choice(&weights))
    }
}

impl PyDraw {
    /// Does `work` while Python sees `draw` in its place.
    pub fn showing<T>(&self, draw: &mut Draw, work: impl FnOnce() -> T) -> T {
        std::mem::swap(draw, &mut self.lock());
        let result = work();
        std::mem::swap(draw, &mut self.lock());
        result
    }

    fn lock(&self) -> MutexGuard<'_, Draw> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn checked<T>(&self, pick: impl FnOnce(&mut Draw) -> T) -> PyResult<T> {
        let mut draw = self.lock();
        let value = pick(&mut draw);
        draw.fault().map_or(Ok(value), |fault| Err(PyValueError::new_err(fault.to_owned())))
    }
}

/// A `_Function` of `_rules.py`, which describes the fields.
#[derive(FromPyObject)]
pub(super) struct Function {
    rule: Py<PyAny>,
    draw: Option<Py<PyDraw>>,
    encode: Py<PyAny>,
    fresh: Py<PyAny>,
    outcomes: Py<PyAny>,
    pub review: Option<Py<PyAny>>,
    pub mismatch: Py<PyAny>,
}

/// Outcomes in the order of their states, since a dict may have been built from a set, whose order varies.
pub(super) fn in_order<const W: usize>(mut outcomes: Vec<(f64, State<W>, State<W>)>) -> Transition<State<W>> {
    outcomes.retain(|outcome| outcome.0 != 0.0);
    outcomes.sort_by(|x, y| (&x.1, &x.2).cmp(&(&y.1, &y.2)));
    Transition::Random(outcomes)
}

impl Function {
    /// Only one thread at a time may ask.
    pub fn ask<const W: usize>(
        &self,
        py: Python<'_>,
        catalog: &Catalog,
        a: &State<W>,
        b: &State<W>,
    ) -> Transition<State<W>> {
        let once = || self.run(py, catalog, [a, b]).unwrap_or_else(|error| Transition::Fail(Box::new(error)));
        let Some(shown) = self.draw.as_ref().map(Py::get) else { return once() };
        Draw::outcomes(a, b, |draw| shown.showing(draw, once))
    }

    fn run<const W: usize>(
        &self,
        py: Python<'_>,
        catalog: &Catalog,
        states: [&State<W>; 2],
    ) -> PyResult<Transition<State<W>>> {
        let layout = |state: &State<W>| catalog.layout().filter(|_| !is_key(&state.0));
        let object = |state: &State<W>| {
            layout(state)
                .map_or_else(|| self.fresh.bind(py).call1((state.code(),)), |layout| layout.unpack(py, &state.0))
        };
        let agents = [object(states[0])?, object(states[1])?];
        let encode = |new: &Bound<'_, PyAny>| {
            let mut words = [0; W];
            match (0..2)
                .find(|&role| new.is(&agents[role]) && layout(states[role]).is_some_and(|layout| !layout.is_mutable))
            {
                Some(role) => Ok(*states[role]),
                None if catalog.layout().map_or(Ok(false), |layout| layout.pack(new, &mut words))? => Ok(State(words)),
                None => Ok::<_, PyErr>(State::of(&self.encode.bind(py).call1((new,))?.extract::<Code>()?.0)),
            }
        };
        let result = self.rule.bind(py).call1((&agents[0], &agents[1]))?;
        // A rule that returns nothing may have changed its arguments.
        if result.is_none() {
            return Ok(Transition::To(encode(&agents[0])?, encode(&agents[1])?));
        }
        if let Some(pair) = result.cast::<PyTuple>().ok().filter(|pair| pair.len() == 2) {
            return Ok(Transition::To(encode(&*pair.get_borrowed_item(0)?)?, encode(&*pair.get_borrowed_item(1)?)?));
        }
        let is_list = result.is_instance_of::<PyList>();
        let outcomes = self.outcomes.bind(py).call1((result, states[0].code(), states[1].code()))?;
        let outcomes: Vec<(f64, Bound<'_, PyAny>, Bound<'_, PyAny>)> = outcomes.extract()?;
        if let ([(_, x, y)], true) = (&outcomes[..], is_list) {
            return Ok(Transition::To(encode(x)?, encode(y)?));
        }
        Ok(in_order(outcomes.iter().map(|(p, x, y)| Ok((*p, encode(x)?, encode(y)?))).collect::<PyResult<_>>()?))
    }
}

/// Keeps Python's record of a thread that Rust has started. Making it anew for each call takes longer than most rules.
struct Resident(ffi::PyGILState_STATE, *mut ffi::PyThreadState);

impl Drop for Resident {
    fn drop(&mut self) {
        // SAFETY: this undoes `attach` on the same thread. Whoever started the thread is detached and waits for its end.
        unsafe {
            ffi::PyEval_RestoreThread(self.1);
            ffi::PyGILState_Release(self.0);
        }
    }
}

thread_local! {
    static RESIDENT: OnceCell<Option<Resident>> = const { OnceCell::new() };
}

/// [`Python::attach`] for a thread that may do so again and again.
pub(super) fn attach<T>(work: impl FnOnce(Python<'_>) -> T) -> T {
    // SAFETY: the interpreter runs, and a thread that it has no record of is not attached.
    let settle = || unsafe {
        ffi::PyGILState_GetThisThreadState()
            .is_null()
            .then(|| Resident(ffi::PyGILState_Ensure(), ffi::PyEval_SaveThread()))
    };
    RESIDENT.with(|resident| _ = resident.get_or_init(settle));
    Python::attach(work)
}

/// A thread leaves the interpreter to another that has just called a rule, for up to so many naps. Handing it over takes
/// several times as long as a call, so threads that took turns call by call would be slower than one.
const NAPS: u32 = 20;
const NAP: Duration = Duration::from_millis(1);
const JUST_NOW: Duration = Duration::from_micros(20);

static EPOCH: LazyLock<Instant> = LazyLock::new(Instant::now);
/// The thread that has called a rule last, and when that call ended, in nanoseconds from [`EPOCH`].
static CALLER: AtomicUsize = AtomicUsize::new(0);
static ENDED: AtomicU64 = AtomicU64::new(0);

/// Does `work` when it is this thread's turn, and says how long that took.
pub(super) fn in_turn<T>(work: impl FnOnce() -> T) -> (T, Duration) {
    let this = RESIDENT.with(|resident| std::ptr::from_ref(resident).addr());
    let mut started = EPOCH.elapsed();
    for _ in 0..NAPS {
        if CALLER.load(Relaxed) == this || started > Duration::from_nanos(ENDED.load(Relaxed)) + JUST_NOW {
            break;
        }
        std::thread::sleep(NAP);
        started = EPOCH.elapsed();
    }
    CALLER.store(this, Relaxed);
    let (result, ended) = (work(), EPOCH.elapsed());
    ENDED.store(ended.as_nanos() as u64, Relaxed);
    (result, ended - started)
}
