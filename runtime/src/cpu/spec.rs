//! The part of a chip's description that the engines need.

use std::ops::RangeInclusive;

use jit68_frontend::{Core, Family, Sleep};

/// A core as one chip has it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CpuSpec {
    /// The instruction set and its timing.
    pub core: Core,
    /// The address width.
    pub address_bits: u32,
    /// The lowest and highest address of a 6805's stack window.
    pub stack: (u16, u16),
    /// The interrupt lines, highest priority first. Line `n` is bit `n` of a request mask.
    pub interrupts: Vec<Interrupt>,
    /// What else the chip decides.
    pub rules: Rules,
    /// The addresses of the maker's self-check or bootstrap ROM, and what blank ROM holds.
    pub maker_rom: (Vec<RangeInclusive<u16>>, u8),
}

/// What a chip makes of STOP, WAIT and a stray fetch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rules {
    /// What STOP does. With `None` it does nothing.
    pub stop: Option<Sleep>,
    /// STOP and WAIT leave the I bit alone.
    pub keeps_mask: bool,
    /// STOP does nothing while a request that would end it is held.
    pub skips_stop: bool,
    /// Fetching an opcode from outside RAM and ROM resets the chip.
    pub checks_fetches: bool,
    /// The MC6809's undocumented instructions run, and do not stop the run.
    pub runs_undocumented: bool,
}

impl Rules {
    /// Those of most chips.
    pub const USUAL: Self = Self {
        stop: Some(Sleep::Stop),
        keeps_mask: false,
        skips_stop: false,
        checks_fetches: false,
        runs_undocumented: false,
    };
}

/// An interrupt line into the CPU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interrupt {
    /// The datasheet's name for it.
    pub name: &'static str,
    /// Where its handler's address is kept.
    pub vector: u16,
    /// The vector used when the interrupt ends a WAIT.
    pub wait_vector: u16,
    /// Whether a request ends STOP.
    pub ends_stop: bool,
}

impl Interrupt {
    /// A line with one vector, which does not end STOP.
    pub const fn new(name: &'static str, vector: u16) -> Self {
        Self { name, vector, wait_vector: vector, ends_stop: false }
    }
}

impl CpuSpec {
    /// The number of the NMI line of a 6809 or 6309.
    pub const NMI: usize = 0;
    /// The number of the FIRQ line of a 6809 or 6309.
    pub const FIRQ: usize = 1;
    /// The number of the IRQ line of a 6809 or 6309.
    pub const IRQ: usize = 2;

    /// A 6809 or 6309, with its three lines.
    pub fn m6809(core: Core) -> Self {
        assert_eq!(core.family(), Family::M6809);
        let interrupts = vec![
            Interrupt::new("NMI", 0xFFFC),
            Interrupt::new("FIRQ", 0xFFF6),
            Interrupt::new("IRQ", 0xFFF8),
        ];
        Self {
            core,
            address_bits: 16,
            stack: (0, 0xFFFF),
            interrupts,
            rules: Rules::USUAL,
            maker_rom: (Vec::new(), 0xFF),
        }
    }

    /// A 6805 with no interrupt lines.
    pub fn m6805(core: Core, address_bits: u32, stack: (u16, u16)) -> Self {
        let rules = Rules {
            keeps_mask: core == Core::Hd6305,
            skips_stop: core == Core::Hd6305,
            ..Rules::USUAL
        };
        Self {
            core,
            address_bits,
            stack,
            interrupts: Vec::new(),
            rules,
            maker_rom: (Vec::new(), 0xFF),
        }
    }

    /// The address bits that the chip has.
    pub fn address_mask(&self) -> u16 {
        (u32::MAX >> (32 - self.address_bits)) as u16
    }

    /// Where the address of the first instruction is kept.
    pub fn reset_vector(&self) -> u16 {
        self.core.reset_vector(self.address_mask().into()) as u16
    }
}
