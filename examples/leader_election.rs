//! Elects a leader among a million agents: `cargo run --release --example leader_election`.

use popbatch::{Condition, Error, Protocol, Simulation, Transition, Until};

#[derive(Clone, PartialEq, Eq, Hash)]
enum Role {
    Leader,
    Follower,
}

/// When two leaders meet, the responder steps down.
struct Election;

impl Protocol for Election {
    type State = Role;
    type Output = bool;

    fn transition(&self, initiator: &Role, responder: &Role) -> Transition<Role> {
        match (initiator, responder) {
            (Role::Leader, Role::Leader) => Transition::To(Role::Leader, Role::Follower),
            _ => Transition::Null,
        }
    }

    fn output(&self, role: &Role) -> bool {
        *role == Role::Leader
    }
}

fn main() -> Result<(), Error> {
    let mut simulation = Simulation::new(Election, [(Role::Leader, 1_000_000)], 1)?;
    for most in [1000, 10, 1] {
        simulation.run(&Until::when(Condition::at_most(most, |role| Election.output(role))))?;
        println!("{most} left at parallel time {:.0}", simulation.parallel_time());
    }
    Ok(())
}
