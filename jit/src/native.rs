//! The contract between compiled code and Rust: the countdown, the frame and the ways out.
//!
//! Compiled code keeps one word, its *fuel*. The high bits count the cycles down to a horizon, and
//! the low bits count instructions down from all ones, so one subtraction accounts for both.

use std::any::Any;
use std::mem::offset_of;
use std::panic::resume_unwind;
use std::ptr::NonNull;

use jit68_frontend::Sleep;
use jit68_runtime::Cycle;
use jit68_runtime::machine::{Accountant, Interest, Machine};
use jit68_runtime::memory::offset;

use crate::side_table::MAX_STORED;

/// The bits of fuel that count instructions.
pub const COUNT_BITS: u32 = 20;
pub const COUNT_MASK: i64 = (1 << COUNT_BITS) - 1;
/// The farthest horizon. No more instructions than cycles can run, so their count cannot borrow.
const MAX_CYCLES: Cycle = (1 << COUNT_BITS) - 0x1000;

/// The fuel that `instructions` taking `cycles` burn.
pub const fn fuel(cycles: u32, instructions: u32) -> i64 {
    ((cycles as i64) << COUNT_BITS) + instructions as i64
}

/// Why compiled code stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// No compiled code can be entered at the next instruction.
    NoEntry,
    /// What lies ahead might not fit before the horizon.
    Countdown,
    /// The code at an entry was compiled for another context.
    Context,
    /// The next instruction has an access that is not plain.
    Access,
    /// The next instruction does not take its usual outcome.
    Guard,
    /// The next instruction is not the one that was compiled.
    Code,
    /// The machine must look at this boundary, because an interrupt may have been unmasked.
    Boundary,
    /// The last instruction was WAIT, STOP, SYNC or CWAI.
    Wait,
    Stop,
    Sync,
    Cwai,
}

impl Exit {
    const ALL: [Exit; 11] = {
        use Exit::*;
        [NoEntry, Countdown, Context, Access, Guard, Code, Boundary, Wait, Stop, Sync, Cwai]
    };
    const SLEEPS: [Sleep; 4] = [Sleep::Wait, Sleep::Stop, Sleep::Sync, Sleep::Cwai];

    /// The word that compiled code leaves in [`Frame::EXIT`].
    pub fn at(self, pc: u32) -> u32 {
        ((self as u32) << 16) | pc
    }

    pub fn for_sleep(kind: Sleep) -> Self {
        Self::ALL[Self::Wait as usize + kind as usize]
    }

    #[inline(always)]
    pub fn sleep(self) -> Option<Sleep> {
        Self::SLEEPS.get((self as usize).wrapping_sub(Self::Wait as usize)).copied()
    }

    /// Where compiled code goes on: 0 to the dispatcher, 1 to another entry, and 2 to
    /// [`serve`](crate::helpers::serve).
    pub fn way_out(self) -> usize {
        match self {
            Self::NoEntry => 1,
            Self::Context | Self::Access | Self::Guard | Self::Code => 0,
            _ => 2,
        }
    }

    /// The exit that a word in the frame stands for.
    #[inline(always)]
    pub fn of(word: u32) -> Self {
        Self::ALL[word as usize >> 16]
    }
}

/// What one call of compiled code has done.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Work {
    /// Instructions, skipped ones included.
    pub instructions: u64,
    pub skipped: u64,
    /// Instructions that were interpreted on the way, which are not among those.
    pub walked: u64,
    /// The events that came in the middle of running code.
    pub events: u64,
}

impl Work {
    pub fn executed(&self) -> u64 {
        self.instructions - self.skipped
    }
}

/// What compiled code and its helpers share, in the machine's arena.
#[repr(C)]
pub struct Frame<'a> {
    pub machine: *mut Machine,
    /// The machine's [`ports`](jit68_runtime::system::System::ports).
    ports: *mut u8,
    /// The cycle at which the fuel runs out.
    pub horizon: Cycle,
    /// The fuel left, and the [`Exit`] with the next instruction's address.
    pub fuel: i64,
    pub exit: u32,
    /// The host values that a rare exit leaves for the side table.
    pub stored: [u32; MAX_STORED],
    pub interest: Interest,
    pub work: Work,
    /// The instructions to execute before the dispatcher wants to be called again.
    pub patience: u64,
    /// The most cycles of fuel, which keeps it from running far past that.
    tank: Cycle,
    pub accountant: Option<NonNull<dyn Accountant + 'a>>,
    /// A device's panic, which cannot unwind through compiled code.
    pub panic: Option<Box<dyn Any + Send>>,
}

const _: () = assert!(offset::FRAME + size_of::<Frame>() <= offset::ERA);

impl Frame<'_> {
    pub const PORTS: i32 = (offset::FRAME + offset_of!(Frame, ports)) as i32;
    pub const HORIZON: i32 = (offset::FRAME + offset_of!(Frame, horizon)) as i32;
    pub const FUEL: i32 = (offset::FRAME + offset_of!(Frame, fuel)) as i32;
    pub const EXIT: i32 = (offset::FRAME + offset_of!(Frame, exit)) as i32;
    pub const STORED: i32 = (offset::FRAME + offset_of!(Frame, stored)) as i32;
    pub const SKIPPED: i32 = (offset::FRAME + offset_of!(Frame, work.skipped)) as i32;
    pub const INTEREST: usize = offset::FRAME + offset_of!(Frame, interest);

    /// The cycle at which `fuel` is left.
    #[inline(always)]
    pub fn cycle(&self, fuel: i64) -> Cycle {
        self.horizon.wrapping_add_signed(-(fuel >> COUNT_BITS))
    }

    /// Hands the time, the count of instructions and PC to the CPU, and says why the code stopped.
    #[inline(always)]
    pub fn commit(&mut self, machine: &mut Machine) -> Exit {
        let instructions = (COUNT_MASK - (self.fuel & COUNT_MASK)) as u64;
        let cpu = machine.cpu_mut();
        (cpu.cycles, cpu.pc) = (self.cycle(self.fuel), self.exit & 0xFFFF);
        cpu.instructions += instructions;
        self.work.instructions += instructions;
        Exit::of(self.exit)
    }

    /// Takes the time and PC from the CPU, with fuel for as far as it may run.
    #[inline(always)]
    pub fn refuel(&mut self, machine: &Machine, exit: Exit) {
        let cpu = machine.cpu();
        let cycles = cpu.deadline.saturating_sub(cpu.cycles).min(self.tank);
        self.horizon = cpu.cycles + cycles;
        (self.fuel, self.exit) = (fuel(cycles as u32, 0) | COUNT_MASK, exit.at(cpu.pc));
    }
}

/// Enters a region by the host's own calling convention.
pub type Trampoline = unsafe extern "C" fn(base: *mut u8, fuel: i64, entry: u32, region: usize);

/// Runs compiled code from entry number `entry` of `region`, for about `patience` instructions.
///
/// # Safety
///
/// Both functions must be live code, and `region` must have been compiled for this machine in its
/// present epoch, as must every region that the machine's table of entries names.
#[inline(always)]
pub unsafe fn run(
    machine: &mut Machine,
    accountant: Option<&mut dyn Accountant>,
    trampoline: Trampoline,
    (region, entry): (usize, u32),
    patience: u64,
) -> (Exit, Work) {
    let base = machine.memory.base();
    let frame = Frame {
        ports: machine.system.ports(),
        machine,
        horizon: 0,
        fuel: 0,
        exit: 0,
        stored: [0; MAX_STORED],
        interest: accountant.as_ref().map(|it| it.interest()).unwrap_or_default(),
        work: Work::default(),
        patience,
        // Few instructions take less than four cycles.
        tank: MAX_CYCLES.min(4 * patience + 4096),
        accountant: accountant.map(NonNull::from),
        panic: None,
    };
    // SAFETY: the arena reserves this place for the frame. Compiled code touches only the arena,
    // within its guards, the ports and its own counters. It reaches the rest of the machine only
    // through the helpers, while the reference here is not in use.
    let frame = unsafe {
        let place = base.add(offset::FRAME).cast::<Frame>();
        place.write(frame);
        (*place).refuel(&*(*place).machine, Exit::NoEntry);
        trampoline(base, (*place).fuel, entry, region);
        &mut *place
    };
    let exit = frame.commit(machine);
    machine.note_skipped(frame.work.skipped);
    if let Some(panic) = frame.panic.take() {
        resume_unwind(panic);
    }
    (exit, frame.work)
}
