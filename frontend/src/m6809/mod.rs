//! The HD6309, and the MC6809 as a variant of it.

mod addressing;
mod bus;
mod hitachi;
mod index;
mod opcode;
mod register;
mod semantics;
mod stack;
mod state;
mod table;
mod undocumented;

pub use addressing::{Indexed, indexed};
pub use bus::{fetched_bytes, is_indivisible};
pub use index::{Index, Offset};
pub use opcode::{Mode, Op, Opcode, Test};
pub use register::Register;
pub use semantics::{execute, undefined};
pub use stack::{Line, interrupt, trap};
pub use state::{MASK_F, MASK_I, MD_DIVIDE_BY_ZERO, MD_NATIVE, cc, set_cc};
pub use table::OPCODES;
pub use undocumented::{Undocumented, undocumented_index};
