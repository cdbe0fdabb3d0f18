//! Calls the machine code that `_compiling` has made of a user's function, and serves what that code calls in return.

use std::cell::RefCell;

use popbatch_state_compiler::{Draw, Transition};
use pyo3::prelude::*;

use super::state::{State, WIDTHS};

/// The words for the lists and dataclasses that one call of a rule makes: 8 MB, of which only those in use take memory.
const ARENA: usize = 1 << 20;

/// Takes the place for the result, the agents, the parameters and the context. It returns 0 unless it has given up.
type Entry = unsafe extern "C" fn(*mut u64, *mut u64, *const u64, *mut Context) -> u64;

/// What a running rule draws from, and the outcomes of the dict that it returns.
struct Context<'a> {
    draw: &'a mut Draw,
    outcomes: Vec<(f64, Box<[u64]>)>,
}

impl Context<'_> {
    #[inline(never)]
    fn listed<const W: usize>(self) -> Transition<State<W>> {
        let outcome = |(p, words): &(f64, Box<[u64]>)| (*p, State::of(words), State::of(&words[W..]));
        super::interpreter::in_order(self.outcomes.iter().map(outcome).collect())
    }
}

thread_local! {
    static OBJECTS: RefCell<Vec<u64>> = const { RefCell::new(Vec::new()) };
}

/// A `Program` of `_compiling`, whose code stays loaded for as long as `owner` lives.
#[derive(FromPyObject)]
pub(super) struct Program {
    address: usize,
    /// The values of the parameters, as the code reads them.
    params: Vec<u64>,
    /// Whether the code calls [`allocate`].
    allocates: bool,
    #[expect(dead_code, reason = "it is only kept alive")]
    owner: Py<PyAny>,
}

impl Program {
    /// The result, or `None` if the code has given up. `agents` has the words that the code was compiled for.
    #[inline(always)]
    fn call(&self, agents: &mut [u64], context: *mut Context) -> Option<u64> {
        if self.allocates {
            OBJECTS.with_borrow_mut(Vec::clear);
        }
        let mut result = 0;
        // SAFETY: `_compiling` has compiled the function at this address for this layout and these parameters, with checked
        // indices. It keeps no pointer, and needs neither the interpreter nor a lock.
        let status = unsafe {
            let entry: Entry = std::mem::transmute(self.address);
            entry(&raw mut result, agents.as_mut_ptr(), self.params.as_ptr(), context)
        };
        (status == 0).then_some(result)
    }

    /// A word that is the same for two packed states only if the function gives the same for both.
    pub fn value(&self, state: &[u64]) -> Option<u64> {
        let mut copy = [0; WIDTHS[WIDTHS.len() - 1]];
        copy[..state.len()].copy_from_slice(state);
        self.call(&mut copy, std::ptr::null_mut())
    }

    /// The rule for two packed states. It fails wherever the interpreter might give something else.
    #[inline(always)]
    pub fn rule<const W: usize>(&self, a: &State<W>, b: &State<W>) -> Transition<State<W>> {
        Draw::outcomes(
            a,
            b,
            #[inline(always)]
            |draw| {
                let (mut agents, mut context) = ([a.0, b.0], Context { draw, outcomes: Vec::new() });
                match self.call(agents.as_flattened_mut(), &raw mut context) {
                    Some(0) => Transition::To(State(agents[0]), State(agents[1])),
                    Some(_) => context.listed(),
                    None => Transition::Fail(Box::new(std::fmt::Error)),
                }
            },
        )
    }
}

/// The value of a draw, or −1 if it was invalid. `kind` is the method's place in `DRAWS` of `_compiling/draws.py`.
unsafe extern "C" fn draw(context: &mut Context, kind: i64, arguments: *const f64, count: usize) -> i64 {
    // SAFETY: the code passes an array of so many floats, and at least one unless it makes a choice.
    let (draw, arguments) =
        (&mut *context.draw, if count == 0 { &[] } else { unsafe { std::slice::from_raw_parts(arguments, count) } });
    let value = match (kind, arguments) {
        (0, &[p]) => draw.coin(p).into(),
        (1, &[k]) => draw.integer(k as u64),
        (2, &[p]) => draw.geometric(p),
        _ => draw.choice(arguments) as u64,
    };
    if draw.fault().is_some() { -1 } else { value.cast_signed() }
}

/// Takes one outcome of a dict. As in Python, a pair that is written twice keeps its last probability.
unsafe extern "C" fn outcome(context: &mut Context, probability: f64, agents: *const u64, words: usize) -> i64 {
    // SAFETY: the code passes the two agents that it was given.
    let pair = unsafe { std::slice::from_raw_parts(agents, words) };
    context.outcomes.retain(|known| *known.1 != *pair);
    context.outcomes.push((probability, pair.into()));
    0
}

/// So many words, valid to the end of the call; or null if the call has taken too many.
extern "C" fn allocate(words: usize) -> *mut u64 {
    OBJECTS.with_borrow_mut(|objects| {
        let start = objects.len();
        if words > ARENA - start {
            return std::ptr::null_mut();
        }
        // The room is all reserved at once, so it never moves.
        objects.reserve_exact(ARENA - start);
        objects.resize(start + words, 0);
        objects.as_mut_ptr().wrapping_add(start)
    })
}

/// The addresses of `draw`, `outcome` and `allocate`.
#[pyfunction]
pub(super) fn services() -> [usize; 3] {
    [draw as *const () as usize, outcome as *const () as usize, allocate as *const () as usize]
}
