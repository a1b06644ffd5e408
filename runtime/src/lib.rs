//! The machine: the CPU, memory, the scheduler, devices, chips, their state and the interpreter.
//!
//! Internal to jit68, with no stable interface. This crate knows nothing of files or of Cranelift.

pub mod calls;
pub mod chips;
pub mod cpu;
pub mod devices;
pub mod error;
pub mod interpreter;
pub mod machine;
pub mod memory;
pub mod quantity;
pub mod system;

/// A count of bus cycles since power-on.
pub type Cycle = u64;

/// The cycle of an event that will not happen.
pub const NEVER: Cycle = Cycle::MAX;
