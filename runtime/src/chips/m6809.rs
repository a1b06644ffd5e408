//! The HD6309 and the MC6809, which are bare processors.

use jit68_frontend::Core;

use super::RegionKind::External;
use super::{Alias, Chip, MaskOption, Pins, Values};
use crate::cpu::Rules;

/// The HD6309.
pub static HD6309: Chip = Chip {
    name: "hd6309",
    summary: "Hitachi's CMOS 6809, with a native mode and more registers and instructions",
    aliases: &[
        Alias::same("hd63b09"),
        Alias::grade("hd63c09", 12_000_000, 4),
        Alias::grade("hd6309e", 2_000_000, 1),
        Alias::grade("hd63b09e", 2_000_000, 1),
        Alias::grade("hd63c09e", 3_000_000, 1),
    ],
    core: Core::Hd6309,
    source: "Hitachi's HD6309 datasheet, and what its users have measured",
    crystal: 8_000_000,
    options: &[],
    ..MOTOROLAS
};

/// The MC6809.
pub static MC6809: Chip = MOTOROLAS;

const MOTOROLAS: Chip = Chip {
    name: "mc6809",
    summary: "Motorola's 8-bit processor with 16-bit index registers and two stacks",
    aliases: &[
        Alias::grade("mc68a09", 6_000_000, 4),
        Alias::grade("mc68b09", 8_000_000, 4),
        Alias::grade("mc6809e", 1_000_000, 1),
        Alias::grade("mc68a09e", 1_500_000, 1),
        Alias::grade("mc68b09e", 2_000_000, 1),
        Alias::same("hd6809"),
        Alias::grade("hd68a09", 6_000_000, 4),
        Alias::grade("hd68b09", 8_000_000, 4),
        Alias::grade("hd6809e", 1_000_000, 1),
        Alias::grade("hd68a09e", 1_500_000, 1),
        Alias::grade("hd68b09e", 2_000_000, 1),
        Alias::same("ef6809"),
        Alias::grade("ef68a09", 6_000_000, 4),
        Alias::grade("ef68b09", 8_000_000, 4),
        Alias::grade("ef6809e", 1_000_000, 1),
    ],
    core: Core::Mc6809,
    address_bits: 16,
    stack: (0, 0xFFFF),
    // The family's three lines come with `CpuSpec::m6809`.
    interrupts: &[],
    memory: &[External.at(0x0000..=0xFFFF)],
    blank: 0xFF,
    registers: &[],
    pins: &[
        Pins::one("RESET", "resets the CPU and the board's devices while low"),
        Pins::one("NMI", "interrupts on a falling edge, once S has been loaded"),
        Pins::one("FIRQ", "interrupts while low"),
        Pins::one("IRQ", "interrupts while low"),
        Pins::one("HALT", "holds the CPU between instructions while low"),
        Pins::one("DMA", "DMA/BREQ: takes the bus while low; the E parts have TSC in its place"),
    ],
    options: &[MaskOption {
        name: "undocumented",
        summary: "whether an undocumented instruction runs as on a real chip, or stops the run",
        values: Values::Words(&["run", "stop"]),
    }],
    crystal: 4_000_000,
    divider: 4,
    source: "Motorola's MC6809 datasheet, and hoglet67's 6809Decoder for what that leaves out",
    rules: Rules::USUAL,
    peripherals: &[],
    text: "",
};
