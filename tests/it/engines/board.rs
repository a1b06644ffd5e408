//! A random board around a chip, and what happens on its pins.

use jit68_frontend::Family;
use jit68_runtime::chips::{Chip, RegionKind};
use jit68_runtime::system::{Action, Period, Repeat, Script, System};

use super::dice::Dice;

/// Where things lie on an external bus. It all fits in the narrowest one, of 13 bits.
pub mod map {
    pub const DATA: u16 = 0x0200;
    pub const RAM_CODE: u16 = 0x0400;
    /// Repeats [`DATA`].
    pub const MIRROR: u16 = 0x0C00;
    pub const BANKED_DATA: u16 = 0x0D00;
    pub const ACIA: u16 = 0x0E00;
    pub const LATCH: u16 = 0x0E08;
    pub const PTM: u16 = 0x0E10;
    pub const PIA: u16 = 0x0E20;
    pub const TICK: u16 = 0x0E30;
    pub const SLOW: u16 = 0x0E80;
    pub const UNMAPPED: u16 = 0x0F80;
    pub const BANKED_CODE: u16 = 0x0FF0;
    /// Repeats [`RAM_CODE`].
    pub const CODE_MIRROR: u16 = 0x1000;
    pub const ROM_CODE: u16 = 0x1800;
    pub const BANKS: u8 = 3;
    /// Only a bus of 16 bits has these: two windows on a pool, and their page registers.
    pub const PAGED: [u16; 2] = [0x4000, 0x6000];
    pub const PAGES: [u16; 2] = [0x0E42, 0x0E43];
    /// Where a routine lies in each page.
    pub const IN_PAGE: u16 = 0x0100;
}

/// A board file, and what a program needs to know of it.
#[derive(Clone)]
pub struct Bench {
    pub chip: &'static Chip,
    pub toml: String,
    /// Whether it has all that [`map`] lists. If not, any external bus is RAM.
    pub furnished: bool,
    /// Whether it has a pool too.
    pub paged: bool,
    /// Whether events are far enough apart for a wait to be worth skipping.
    pub calm: bool,
    /// Where the program is assembled.
    pub origin: u16,
    /// What to add to an address of the program to change the byte there, if that can be done.
    pub patch_offset: Option<u16>,
    pub pulses: Vec<Pulses>,
    /// Where a 6809's stack starts.
    pub stack: u16,
}

/// A pin that goes low again and again.
#[derive(Clone, Copy, Debug)]
pub struct Pulses {
    pin: &'static str,
    period: Period,
    width: u64,
    times: u64,
    /// Whether it floats in between. If not it is driven high, as `every` does it.
    floats: bool,
}

impl Bench {
    pub fn random(chip: &'static Chip, calm: bool, dice: &mut Dice) -> Self {
        let external = chip.has_external_bus();
        let rom = chip.memory.iter().filter(|region| region.kind == RegionKind::Rom);
        let rom = rom.max_by_key(|region| region.range.len()).map(|rom| *rom.range.start());
        let mut bench = Self {
            chip,
            toml: format!("chip = \"{}\"\n", chip.name),
            furnished: external && !dice.one_in(4),
            paged: false,
            calm,
            // The first bytes of some ROMs can be switched to RAM.
            origin: if external { map::RAM_CODE } else { rom.expect("a ROM") + 0x60 },
            patch_offset: external.then_some(0),
            pulses: Vec::new(),
            stack: 0x0100,
        };
        if bench.furnished {
            bench.furnish(dice);
        }
        if let Some(port) = bench.port().filter(|_| dice.one_in(4)) {
            let to = if port.is_empty() && !bench.has_pin("PB2") { "PA2" } else { "PB2" };
            let (from, to) = (format!("{port}PA1"), format!("{port}{to}"));
            bench.toml += &format!("[[device]]\nkind = \"wire\"\nfrom = {from:?}\nto = {to:?}\n");
        }
        if bench.calm || !dice.one_in(4) {
            bench.choose_pulses(dice);
        }
        bench
    }

    fn furnish(&mut self, dice: &mut Dice) {
        use map::*;
        let chip = self.chip;
        let is_external = |address| chip.region(address) == Some(RegionKind::External);
        let slow = chip.has_mrdy() && dice.one_in(2);
        let wait = |dice: &mut Dice, one_in| match slow && dice.one_in(one_in) {
            true => format!("wait_states = {}\n", dice.within(1..=3)),
            false => String::new(),
        };
        let source = |first: u16, last: u16| format!("source = [{first:#X}, {last:#X}]\n");
        let banks = |name: &str| format!("name = \"{name}\"\nbanks = {BANKS}\n");
        let mut memory = vec![
            ("ram", 0, MIRROR - 1, String::new()),
            ("mirror", MIRROR, MIRROR + 0xFF, source(DATA, DATA + 0xFF)),
            ("ram", BANKED_DATA, BANKED_DATA + 0xFF, banks("data") + &wait(dice, 4)),
            ("ram", SLOW, SLOW + 0x7F, wait(dice, 1)),
            ("ram", BANKED_CODE, BANKED_CODE + 0xF, banks("code")),
        ];
        if is_external(CODE_MIRROR) {
            memory.push(("mirror", CODE_MIRROR, ROM_CODE - 1, source(RAM_CODE, MIRROR - 1)));
            memory.push(("rom", ROM_CODE, 0x1FFF, wait(dice, 2)));
        }
        if chip.address_bits == 16 {
            // The vectors may be fetched by any of the ways that data is.
            let (kind, more) = match dice.within(0..=5) {
                0 => ("mirror", source(0x2000, 0x20FF)),
                1 => ("ram", banks("vectors")),
                _ => ("rom", wait(dice, 4)),
            };
            memory.extend([("rom", 0x2000, 0x20FF, String::new()), (kind, 0xFF00, 0xFFFF, more)]);
            if dice.one_in(3) {
                self.stack =
                    dice.pick(&[MIRROR + 0x100, MIRROR + 8, SLOW + 0x80, BANKED_DATA + 0x100]);
            }
            self.paged = dice.one_in(2);
            if self.paged {
                self.toml += &format!("[pool]\npage_size = 0x2000\nram = {BANKS}\n");
                self.toml +=
                    "[[device]]\nkind = \"pager\"\nat = 0xE40\nslots = 8\nprotect = 0x80\n";
                memory.push(("paged", PAGED[0], PAGED[1] + 0x1FFF, wait(dice, 4)));
            }
            if dice.one_in(6) {
                self.toml += "[[device]]\nkind = \"mc6821\"\nname = \"top\"\nat = 0xFFF0\n";
            }
        }
        for (kind, first, last, more) in memory {
            self.toml += &format!("[[memory]]\nkind = \"{kind}\"\n");
            self.toml += &format!("range = [{first:#X}, {last:#X}]\n{more}");
        }
        let irq = format!("irq = \"{}\"\n", self.interrupt_pin());
        let clock = if dice.one_in(2) { "clock = 1000000\n" } else { "" };
        let period = format!("period = {}\n", self.shortest(200) + dice.magnitude(20_000));
        for (kind, at, more) in [
            ("mc6850", ACIA, irq.clone() + clock + &wait(dice, 2)),
            ("bank-latch", LATCH, "window = [\"data\", \"code\"]\n".into()),
            ("mc6840", PTM, irq.clone()),
            ("mc6821", PIA, wait(dice, 2)),
            ("periodic", TICK, period + &irq),
        ] {
            self.toml += &format!("[[device]]\nkind = \"{kind}\"\nat = {at:#X}\n{more}");
        }
        let alias = CODE_MIRROR - RAM_CODE;
        (self.origin, self.patch_offset) = match dice.within(0..=3) {
            0 => (ROM_CODE, None),
            1 if is_external(CODE_MIRROR) => {
                dice.pick(&[(RAM_CODE, Some(alias)), (CODE_MIRROR, Some(alias.wrapping_neg()))])
            }
            _ => (RAM_CODE, Some(0)),
        };
    }

    /// What precedes `PA0` and the like in the names of its ports' pins, if it has any.
    pub fn port(&self) -> Option<&'static str> {
        if self.has_pin("PA0") { Some("") } else { self.furnished.then_some("pia.") }
    }

    fn shortest(&self, period: u32) -> u32 {
        if self.calm { period.max(4000) } else { period }
    }

    fn has_pin(&self, name: &str) -> bool {
        self.chip.pins.iter().flat_map(|pins| pins.names()).any(|pin| pin == name)
    }

    fn interrupt_pin(&self) -> &'static str {
        if self.has_pin("INT") { "INT" } else { "IRQ" }
    }

    fn choose_pulses(&mut self, dice: &mut Dice) {
        let is_6805 = self.chip.core.family() == Family::M6805;
        // Each pin, the odds against using it, and its shortest period.
        for (pin, odds, shortest) in [
            (self.interrupt_pin(), 1, 300),
            (if is_6805 { "PA0" } else { "FIRQ" }, 2, 300),
            ("NMI", 2, 900),
            ("TIMER", 2, 100),
            ("TCAP", 2, 100),
            ("PD6", 3, 300),
            ("HALT", 4, 300),
            ("DMA", 6, 300),
            ("RESET", 8, 30_000),
        ] {
            if self.has_pin(pin) && dice.one_in(odds) {
                let period = self.shortest(shortest) + dice.magnitude(8000);
                let (period, width) = (Period::cycles(period.into()), dice.within(25..=70).into());
                self.pulses.push(Pulses {
                    pin,
                    period,
                    width,
                    times: u64::MAX,
                    floats: dice.one_in(3),
                });
            }
        }
        // Fast clocks, which timers count and ports show.
        for pin in ["TIMER", "PA7", "PD7", "ptm.C1", "pia.PA7"] {
            let exists = self.has_pin(pin) || self.furnished && pin.contains('.');
            if exists && !self.pulses(pin) && dice.one_in(3) {
                let period =
                    Period::ratio((21 + dice.magnitude(1000)).into(), dice.pick(&[1, 3, 7]));
                let width = dice.within(1..=period.at(1) as u32 - 1).into();
                let times = if dice.one_in(4) { dice.magnitude(20_000).into() } else { u64::MAX };
                self.pulses.push(Pulses { pin, period, width, times, floats: false });
            }
        }
    }

    /// Whether `pin` pulses.
    pub fn pulses(&self, pin: &str) -> bool {
        self.pulses.iter().any(|pulse| pulse.pin == pin)
    }

    /// Whether something keeps interrupting, so that a wait for it ends.
    pub fn is_lively(&self) -> bool {
        !self.pulses.is_empty()
    }

    /// The stimulus that makes the pulses.
    pub fn script(&self, system: &System) -> Script {
        let edges = self.pulses.iter().flat_map(|&Pulses { pin, period, width, times, floats }| {
            let pin = system.pin(pin).expect("the board has the pin");
            let (group, mask, start) = (pin.group(), pin.mask(), period.at(1));
            [(start, mask, 0), (start + width, if floats { 0 } else { mask }, mask)].map(
                |(start, enable, value)| Repeat {
                    start,
                    period,
                    times,
                    action: Action::Drive { group, mask, enable, value },
                },
            )
        });
        Script { once: Vec::new(), repeats: edges.collect() }
    }
}
