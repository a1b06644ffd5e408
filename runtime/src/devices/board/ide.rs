//! An IDE disk or a CompactFlash card, in PIO mode. It is never busy.

use serde::{Deserialize, Serialize};

use super::disk::{BLOCK, Block, Disk, DiskFile, Transfer, Written};
use super::{ConfigError, Kind, Site};
use crate::NEVER;
use crate::devices::keys::{Keys, require};
use crate::system::{Context, Fields, Peripheral, Register, Reset};

// The task file. The rest are not the drive's own numbers.
const DATA: u16 = 0;
const ERROR: u16 = 1;
const COUNT: u16 = 2;
const SECTOR: u16 = 3;
const HEAD: u16 = 6;
const STATUS: u16 = 7;
const HIGH_DATA: u16 = 8;
const CONTROL: u16 = 9;

const READY: u8 = 0x50;
const DRQ: u8 = 0x08;
const ERR: u8 = 0x01;
const NOT_FOUND: u8 = 0x10;
const ABORTED: u8 = 0x04;
// The bits of the head register, above the 28 of an address.
const LBA: u32 = 0x40 << 24;
const SLAVE: u32 = 0x10 << 24;
const SOFT_RESET: u8 = 0x04;

/// The heads and the sectors in a track, until the firmware chooses others.
const GEOMETRY: (u8, u8) = (16, 63);

/// How the drive's 16 data lines meet the CPU's 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Wiring {
    /// The high ones are not connected.
    Byte,
    /// They go through a latch at the ninth address.
    Latch,
    /// The data register takes two addresses, high byte first.
    Word,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    at: u16,
    wiring: Wiring,
    swaps: bool,
    files: Vec<DiskFile>,
}

impl Kind for Settings {
    const NAME: &'static str = "ide";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self {
            at: keys.required("at")?,
            wiring: keys.choice(
                "data",
                &[("byte", Wiring::Byte), ("latch", Wiring::Latch), ("word", Wiring::Word)],
            )?,
            swaps: keys.optional("swap_bytes")?.unwrap_or(false),
            files: DiskFile::read_all(keys)?,
        })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.at, 8 + self.wiring as u16))
    }

    fn disk_files(&mut self) -> &mut [DiskFile] {
        &mut self.files
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        require(!self.files.is_empty(), "file", "name the disk's image")?;
        let disk = Disk::new(&self.files, 1 << 28)?;
        Ok(site.add(Drive {
            wiring: self.wiring,
            swaps: self.swaps,
            disk,
            task: Task::RESET,
            latch: 0,
            transfer: None,
        }))
    }
}

/// What a reset sets.
#[derive(Clone, Copy)]
struct Task {
    error: u8,
    has_failed: bool,
    features: u8,
    count: u8,
    /// The sector, cylinder and head registers, from the low byte up.
    address: u32,
    geometry: (u8, u8),
    is_8_bit: bool,
    /// The sectors of the command that are still to be moved.
    left: u16,
}

impl Task {
    const RESET: Self = Self {
        error: 1,
        has_failed: false,
        features: 0,
        count: 1,
        address: 1,
        geometry: GEOMETRY,
        is_8_bit: false,
        left: 0,
    };

    fn block(&self) -> Option<u64> {
        let [sector, low, high, head] = self.address.to_le_bytes().map(u64::from);
        let (heads, sectors) = (u64::from(self.geometry.0), u64::from(self.geometry.1));
        if self.address & LBA != 0 {
            return Some(u64::from(self.address & 0x0FFF_FFFF));
        }
        let is_sound = (1..=sectors).contains(&sector) && head & 15 < heads;
        is_sound.then(|| ((high << 8 | low) * heads + (head & 15)) * sectors + sector - 1)
    }

    fn seek(&mut self, block: u64) {
        let (heads, sectors) =
            (u64::from(self.geometry.0.max(1)), u64::from(self.geometry.1.max(1)));
        let track = block / sectors;
        let chs = (track % heads) << 24 | ((track / heads) & 0xFFFF) << 8 | (block % sectors + 1);
        let address = if self.address & LBA != 0 { block } else { chs };
        self.address = self.address & 0xF000_0000 | address as u32 & 0x0FFF_FFFF;
    }
}

#[derive(Clone)]
struct Drive {
    wiring: Wiring,
    /// Whether the image has the high byte of each word first.
    swaps: bool,
    disk: Disk,
    task: Task,
    /// The half of a word that the CPU does not move at once.
    latch: u8,
    transfer: Option<Transfer>,
}

impl Drive {
    fn fail(&mut self, error: u8) {
        (self.task.error, self.task.has_failed, self.task.left, self.transfer) =
            (error, true, 0, None);
    }

    fn ordered(&self, mut bytes: Block) -> Block {
        bytes.chunks_mut(2).filter(|_| self.swaps).for_each(|word| word.swap(0, 1));
        bytes
    }

    fn begin_sector(&mut self, writes: bool) {
        let Some(block) = self.task.block().filter(|&block| block < self.disk.blocks()) else {
            return self.fail(NOT_FOUND);
        };
        let bytes = if writes { None } else { self.disk.read(block) };
        self.transfer =
            Some(Transfer { bytes: self.ordered(bytes.unwrap_or([0; BLOCK])), at: 0, writes });
    }

    fn end_sector(&mut self, transfer: Transfer) {
        let Some(block) = self.task.block().filter(|_| self.task.left > 0) else { return };
        if transfer.writes {
            self.disk.write(block, self.ordered(transfer.bytes));
        }
        self.task.left -= 1;
        self.task.count = self.task.left as u8;
        if self.task.left > 0 {
            self.task.seek(block + 1);
            self.begin_sector(transfer.writes);
        }
    }

    /// Moves a word, or a byte in 8-bit mode, if the transfer goes that way.
    fn shift(&mut self, written: Option<u16>) -> u16 {
        let Some(transfer) = self.transfer.as_mut().filter(|it| it.writes == written.is_some())
        else {
            return 0xFFFF;
        };
        let (mut word, width) =
            (written.unwrap_or(0xFFFF).to_le_bytes(), if self.task.is_8_bit { 1 } else { 2 });
        for (stored, moved) in transfer.bytes[transfer.at..].iter_mut().zip(&mut word[..width]) {
            if written.is_some() { *stored = *moved } else { *moved = *stored }
        }
        transfer.at += width;
        if let Some(whole) = self.transfer.take_if(|transfer| transfer.at >= BLOCK) {
            self.end_sector(whole);
        }
        u16::from_le_bytes(word)
    }

    fn command(&mut self, command: u8) {
        let task = &mut self.task;
        (task.error, task.has_failed, task.left, self.transfer) = (0, false, 0, None);
        match command {
            0x20 | 0x21 | 0xC4 | 0x30 | 0x31 | 0xC5 => {
                task.left = if task.count == 0 { 256 } else { task.count.into() };
                self.begin_sector(matches!(command, 0x30 | 0x31 | 0xC5));
            }
            0xEC => self.transfer = Some(Transfer { bytes: self.identity(), ..Transfer::READ }),
            0xEF if task.features & 0x7F == 1 => task.is_8_bit = task.features == 1,
            0x91 => task.geometry = ((task.address >> 24) as u8 % 16 + 1, task.count),
            0x90 => task.error = 1,
            0x40 | 0x41 | 0x70..=0x7F
                if task.block().is_none_or(|block| block >= self.disk.blocks()) =>
            {
                self.fail(NOT_FOUND)
            }
            0xE5 => task.count = 0xFF,
            // Recalibrate, verify, seek, and what sets caches, transfer modes and power.
            0x10..=0x1F | 0x40 | 0x41 | 0x70..=0x7F | 0xC6 | 0xE0..=0xE3 | 0xE6 | 0xE7 | 0xEF => {}
            _ => self.fail(ABORTED),
        }
    }

    /// What IDENTIFY DEVICE gives.
    fn identity(&self) -> Block {
        let (blocks, mut words) = (self.disk.blocks(), [0_u16; BLOCK / 2]);
        let cylinders = |(heads, sectors): (u8, u8)| {
            (blocks / (u64::from(heads) * u64::from(sectors)).max(1)).clamp(1, 16_383) as u16
        };
        let (now, low, high) = (self.task.geometry, blocks as u16, (blocks >> 16) as u16);
        for (at, word) in [
            (0, 0x0040),
            (1, cylinders(GEOMETRY)),
            (3, GEOMETRY.0.into()),
            (6, GEOMETRY.1.into()),
            (47, 0x8001),
            (49, 0x0200),
            (53, 1),
            (54, cylinders(now)),
            (55, now.0.into()),
            (56, now.1.into()),
            (57, low),
            (58, high),
            (60, low),
            (61, high),
        ] {
            words[at] = word;
        }
        for (range, text) in [(10..20, "1"), (23..27, "1"), (27..47, "jit68 disk")] {
            let text = format!("{text:40}");
            range
                .zip(text.as_bytes().chunks(2))
                .for_each(|(at, pair)| words[at] = u16::from_be_bytes([pair[0], pair[1]]));
        }
        std::array::from_fn(|at| words[at / 2].to_le_bytes()[at % 2])
    }

    /// The register at an offset from the first address.
    fn decode(&self, offset: u16) -> u16 {
        match (self.wiring, offset) {
            (Wiring::Word, 0) => HIGH_DATA,
            (Wiring::Word, 1..=8) => offset - 1,
            _ => offset,
        }
    }
}

impl Peripheral for Drive {
    fn reset(&mut self, _: Reset, _: &mut Context) {
        (self.task, self.transfer) = (Task::RESET, None);
    }

    fn read(&mut self, offset: u16, cx: &mut Context) -> u8 {
        let register = self.decode(offset);
        // The first address moves the word.
        if offset == 0 {
            let [low, high] = self.shift(None).to_le_bytes();
            let (now, later) = if register == DATA { (low, high) } else { (high, low) };
            self.latch = later;
            return now;
        }
        cx.steady_until(NEVER);
        let task = &self.task;
        match register {
            DATA | HIGH_DATA => self.latch,
            ERROR => task.error,
            COUNT => task.count,
            SECTOR..=HEAD => task.address.to_le_bytes()[usize::from(register - SECTOR)],
            _ if task.address & SLAVE != 0 => 0,
            _ => {
                READY
                    | (u8::from(self.transfer.is_some()) * DRQ)
                    | (u8::from(task.has_failed) * ERR)
            }
        }
    }

    fn write(&mut self, offset: u16, value: u8, _: &mut Context) {
        match self.decode(offset) {
            DATA => {
                _ = self.shift(Some(u16::from_le_bytes([
                    value,
                    if self.wiring == Wiring::Byte { 0xFF } else { self.latch },
                ])))
            }
            HIGH_DATA => self.latch = value,
            ERROR => self.task.features = value,
            COUNT => self.task.count = value,
            register @ SECTOR..=HEAD => {
                let shift = 8 * (register - SECTOR);
                self.task.address =
                    self.task.address & !(0xFF << shift) | u32::from(value) << shift;
            }
            STATUS if self.task.address & SLAVE == 0 => self.command(value),
            CONTROL if value & SOFT_RESET != 0 => (self.task, self.transfer) = (Task::RESET, None),
            _ => {}
        }
    }

    fn registers(&self) -> Vec<Register> {
        const NAMES: [(&str, &str); 10] = [
            ("DATA", ""),
            ("ERROR", "BBK UNC - IDNF - ABRT - AMNF"),
            ("COUNT", ""),
            ("SECTOR", ""),
            ("CYLL", ""),
            ("CYLH", ""),
            ("HEAD", "- LBA - DEV H3 H2 H1 H0"),
            ("STATUS", "BSY DRDY DF DSC DRQ - - ERR"),
            ("DATAH", ""),
            ("ALTSTATUS", ""),
        ];
        let named = |offset| {
            let (name, bits) = NAMES[usize::from(self.decode(offset))];
            Register::new(offset, name, bits)
        };
        (0..8 + self.wiring as u16).map(named).collect()
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        Some(format!("{} blocks, {} written", self.disk.blocks(), self.disk.parts().1.len()))
    }

    fn disk(&self) -> Option<(&[DiskFile], &Written)> {
        Some(self.disk.parts())
    }

    fn fields(&mut self, f: &mut Fields) {
        let task = &mut self.task;
        f.value("ERROR", &mut task.error);
        f.value("ERR", &mut task.has_failed);
        f.value("FEATURES", &mut task.features);
        f.value("COUNT", &mut task.count);
        f.value("address", &mut task.address);
        f.value("heads_and_sectors", &mut task.geometry);
        f.value("eight_bit", &mut task.is_8_bit);
        f.value("sectors_left", &mut task.left);
        f.value("latch", &mut self.latch);
        Transfer::fields(&mut self.transfer, f);
        f.part("disk", |f| self.disk.fields(f));
    }
}
