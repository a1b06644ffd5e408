//! The small set of operations in which every instruction's meaning is written.
//!
//! Implemented on integers, [`Ops`] is the interpreter. Implemented on expressions, it is the
//! JIT's translator.

use std::ops::{Add, BitAnd, BitOr, BitXor, Mul, Shl, Shr, Sub};

use crate::{Core, m6809};

/// One word of CPU state.
///
/// Registers hold their value zero-extended. Flags are kept apart, each in the form that is
/// cheapest to produce, and CC is built only when an instruction reads it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[repr(u8)]
#[allow(missing_docs, reason = "registers go by their datasheet names")]
pub enum Slot {
    X,
    Y,
    U,
    S,
    A,
    B,
    E,
    F,
    V,
    Dp,
    Md,
    /// The 6309's hidden byte, seen only when DP is the source of a 16-bit register operation.
    Latch,
    /// 1 once S has been loaded, which arms NMI.
    NmiArmed,
    /// The I bit, and on the 6809 the E and F bits, in their places in CC.
    Masks,
    /// N is bit 31.
    Negative,
    /// Z is set when this is 0.
    NonZero,
    /// V is bit 31.
    Overflow,
    /// C is this, 0 or 1.
    Carry,
    /// H is bit 4.
    HalfCarry,
}

impl Slot {
    /// Every slot, in index order.
    pub const ALL: [Slot; 19] = {
        use Slot::*;
        [
            X, Y, U, S, A, B, E, F, V, Dp, Md, Latch, NmiArmed, Masks, Negative, NonZero, Overflow,
            Carry, HalfCarry,
        ]
    };
    /// The number of slots.
    pub const COUNT: usize = Self::ALL.len();

    /// The bits that can be set in this slot.
    pub const fn mask(self) -> u32 {
        use Slot::*;
        match self {
            X | Y | U | S | V => 0xFFFF,
            A | B | E | F | Dp | Md | Latch | Masks => 0xFF,
            NmiArmed | Carry => 1,
            Negative | NonZero | Overflow | HalfCarry => u32::MAX,
        }
    }
}

/// A 32-bit word with wrapping arithmetic. A condition is a word that is 0 or 1.
pub trait Value:
    Copy
    + Add<Output = Self>
    + Add<u32, Output = Self>
    + Sub<Output = Self>
    + Sub<u32, Output = Self>
    + Mul<Output = Self>
    + BitAnd<Output = Self>
    + BitAnd<u32, Output = Self>
    + BitOr<Output = Self>
    + BitOr<u32, Output = Self>
    + BitXor<Output = Self>
    + BitXor<u32, Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    /// Sign-extends the low `bits` bits, where `bits` is 8 or 16.
    fn signed(self, bits: u32) -> Self;
    /// The condition `self == 0`.
    fn is_zero(self) -> Self;
    /// The condition `self < other`, unsigned.
    fn below(self, other: Self) -> Self;
    /// `then` if this condition holds, else `otherwise`.
    fn select(self, then: Self, otherwise: Self) -> Self;
    /// The unsigned quotient. The divisor must not be 0.
    fn divide(self, divisor: Self) -> Self;
}

/// The registers and flags.
pub trait Slots {
    /// What an instruction computes with.
    type Value: Value;

    /// Makes a value of a number.
    fn constant(&self, number: u32) -> Self::Value;
    /// Reads a slot.
    fn get(&mut self, slot: Slot) -> Self::Value;
    /// Writes a slot. The value must fit [`Slot::mask`].
    fn set(&mut self, slot: Slot, value: Self::Value);
}

/// The machine, as one instruction sees it.
///
/// A `cycle` counts from 0 at the instruction's first bus cycle. An address may carry bits above
/// the chip's width: the implementation drops them.
pub trait Ops: Slots + Sized {
    /// The core that runs the instruction.
    fn core(&self) -> Core;
    /// The address bits that the chip has.
    fn address_mask(&self) -> u32;
    /// The lowest and highest address of a 6805's stack window.
    fn stack_window(&self) -> (u32, u32);
    /// Whether a 6309 is in native mode.
    fn native(&self) -> bool;
    /// The instruction's own address.
    fn pc(&self) -> u32;

    /// Byte `at` of the instruction, as data. The JIT may load it at run time.
    fn operand(&mut self, at: u32) -> Self::Value;
    /// Bytes `at` and `at + 1` of the instruction, as data.
    fn operand16(&mut self, at: u32) -> Self::Value;
    /// Byte `at` of the instruction, where it selects what the instruction does.
    fn postbyte(&mut self, at: u32) -> u8;

    /// Reads `bytes` bytes (1 or 2), high byte first, on consecutive cycles.
    fn read(&mut self, address: Self::Value, bytes: u32, cycle: u32) -> Self::Value;
    /// A read whose result the CPU discards. Devices still see it.
    fn dummy_read(&mut self, address: Self::Value, cycle: u32);
    /// Writes `bytes` bytes (1 or 2), high byte first, on consecutive cycles. `via_stack` says
    /// that the address came from S.
    fn write(
        &mut self,
        address: Self::Value,
        bytes: u32,
        value: Self::Value,
        cycle: u32,
        via_stack: bool,
    );
    /// Writes a word as a push does: the low byte, at `address + 1`, goes first.
    fn push16(&mut self, address: Self::Value, value: Self::Value, cycle: u32, via_stack: bool);
    /// The level of a 6805's interrupt pin.
    fn irq_pin(&mut self) -> Self::Value;

    /// Turns a condition into host control flow. The JIT compiles the `usual` outcome first.
    fn decide(&mut self, condition: Self::Value, usual: bool) -> bool;
    /// Whether any address is slow, so that even a read whose result is discarded takes time.
    fn has_wait_states(&self) -> bool {
        false
    }
    /// Asks to run an instruction that loops. The JIT says no, and compiles a call for it.
    fn may_loop(&mut self) -> bool;

    /// Offers to move the first bytes of a block at once, at three cycles each from `cycle` on.
    /// Returns how many were moved and the last of them, if nothing could tell the difference.
    fn move_plain(
        &mut self,
        _block: Block<Self::Value>,
        _cycle: u32,
    ) -> Option<(u32, Self::Value)> {
        None
    }
    /// Whether an interrupt would be taken at `cycle`. Only a looping instruction asks.
    fn interrupted(&mut self, cycle: u32) -> bool;
    /// Notes that an interrupt mask may have been cleared.
    fn unmasked(&mut self);
    /// Lets no interrupt in at the boundary `cycle`, where this instruction ends.
    fn defer_interrupts(&mut self, cycle: u32);

    /// Notes a comparison of two `bits`-wide values, for the fuzzer to learn from.
    fn compared(&mut self, _left: Self::Value, _right: Self::Value, _bits: u32) {}
    /// Notes that a 6805's stack pointer wraps inside its window. Only an unusual outcome does.
    fn stack_wrapped(&mut self) {}
    /// Notes that `value`, a word just read from `address`, is a subroutine's return address.
    fn returning_through(&mut self, address: Self::Value, value: Self::Value);

    /// Resolves the 6809 indexed mode whose postbyte is byte `at`. The interpreter overrides this
    /// with copies of the same function, one for each postbyte.
    fn indexed(&mut self, at: u32) -> Option<m6809::Indexed<Self::Value>> {
        let postbyte = self.postbyte(at);
        m6809::indexed(self, postbyte, at)
    }
}

/// What a TFM has yet to move.
#[derive(Clone, Copy, Debug)]
pub struct Block<V> {
    /// The next address to read, and what is added to it after each byte.
    pub from: (V, i8),
    /// The same for the address to write.
    pub to: (V, i8),
    /// The number of bytes.
    pub count: V,
}

/// How a CPU waits for an interrupt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sleep {
    /// The 6805's WAIT: the CPU stops and its devices run.
    Wait,
    /// The 6805's STOP: the oscillator stops.
    Stop,
    /// The 6809's SYNC: any interrupt line ends it, masked or not.
    Sync,
    /// The 6809's CWAI: the registers are already stacked.
    Cwai,
}

/// Where control goes after an instruction. Targets are within the chip's address width.
#[derive(Clone, Copy, Debug)]
pub enum Flow<V> {
    /// To the following instruction.
    Next,
    /// To `target` if `condition` holds, for `penalty` more cycles.
    #[allow(missing_docs)]
    Branch { condition: V, target: V, penalty: u32 },
    /// To an address.
    Jump(V),
    /// To a subroutine.
    Call(V),
    /// Back from a subroutine.
    Return(V),
    /// Into the handler of a software interrupt.
    Interrupt(V),
    /// Into the 6309's trap handler, with this bit of MD set. The engine calls [`m6809::trap`].
    Trap(u32),
    /// Back from an interrupt handler, or back to the start of an interrupted TFM.
    Resume(V),
    /// To the following instruction, after a wait.
    Sleep(Sleep),
    /// Nowhere: the instruction is undefined, and changed nothing.
    Undefined,
}

/// What an instruction leaves for its engine to do.
#[derive(Clone, Copy, Debug)]
pub struct Outcome<V> {
    /// The instruction's length in bytes.
    pub length: u32,
    /// The cycles it takes at most, without a branch's penalty.
    pub cycles: u32,
    /// The cycles by which its data made it faster than that.
    pub refund: Option<V>,
    /// Where control goes.
    pub flow: Flow<V>,
}

impl<V> Outcome<V> {
    #[inline(always)]
    pub(crate) fn new(length: u32, cycles: u32, flow: Flow<V>) -> Self {
        Self { length, cycles, refund: None, flow }
    }
}
