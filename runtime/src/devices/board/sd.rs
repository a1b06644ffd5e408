//! The Multicomp's SD card controller, which streams a block through one register.

use serde::{Deserialize, Serialize};

use super::disk::{BLOCK, Disk, DiskFile, Transfer, Written};
use super::{ConfigError, Kind, Site};
use crate::NEVER;
use crate::devices::keys::Keys;
use crate::system::{Context, Fields, Peripheral, Register, Reset};

const DATA: u16 = 0;
const STATUS: u16 = 1;
const LBA0: u16 = 2;

const CAN_WRITE: u8 = 0x80;
const CAN_READ: u8 = 0x40;
const BUSY: u8 = 0x20;

const NO_IMAGE: &str = "no image holds this block of the card, so it reads as zeros; an image may be \
    short, or missing from `disks`";

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Settings {
    at: u16,
    files: Vec<DiskFile>,
}

impl Kind for Settings {
    const NAME: &'static str = "sd";

    fn read(keys: &mut Keys) -> Result<Self, ConfigError> {
        Ok(Self { at: keys.required("at")?, files: DiskFile::read_all(keys)? })
    }

    fn registers(&self) -> Option<(u16, u16)> {
        Some((self.at, 5))
    }

    fn disk_files(&mut self) -> &mut [DiskFile] {
        &mut self.files
    }

    fn attach(&self, site: &mut Site) -> Result<u8, ConfigError> {
        Ok(site.add(Card {
            disk: Disk::new(&self.files, 1 << 24)?,
            address: 0,
            block: 0,
            transfer: None,
        }))
    }
}

#[derive(Clone)]
struct Card {
    disk: Disk,
    /// The three LBA registers, and what they held at the last command.
    address: u32,
    block: u32,
    transfer: Option<Transfer>,
}

impl Peripheral for Card {
    fn reset(&mut self, _: Reset, _: &mut Context) {
        self.transfer = None;
    }

    fn read(&mut self, register: u16, cx: &mut Context) -> u8 {
        if let Some(transfer) = self.transfer.as_mut().filter(|it| register == DATA && !it.writes) {
            let byte = transfer.bytes[transfer.at];
            transfer.at += 1;
            self.transfer.take_if(|transfer| transfer.at == BLOCK);
            return byte;
        }
        cx.steady_until(NEVER);
        match (register, &self.transfer) {
            (STATUS, None) => CAN_WRITE,
            (STATUS, Some(transfer)) => {
                CAN_WRITE | BUSY | if transfer.writes { 0 } else { CAN_READ }
            }
            _ => 0,
        }
    }

    fn write(&mut self, register: u16, value: u8, cx: &mut Context) {
        match (register, &mut self.transfer) {
            (DATA, Some(transfer)) if transfer.writes => {
                transfer.bytes[transfer.at] = value;
                transfer.at += 1;
                if let Some(whole) = self.transfer.take_if(|transfer| transfer.at == BLOCK) {
                    self.disk.write(self.block.into(), whole.bytes);
                }
            }
            (STATUS, None) if value == 0 => {
                let bytes = self.disk.read(self.address.into()).unwrap_or_else(|| {
                    cx.remark(NO_IMAGE);
                    [0; BLOCK]
                });
                self.transfer = Some(Transfer { bytes, ..Transfer::READ });
            }
            (STATUS, None) if value == 1 => {
                (self.block, self.transfer) = (self.address, Some(Transfer::WRITE))
            }
            (LBA0.., _) => {
                let shift = 8 * ((register - LBA0) % 3);
                self.address = self.address & !(0xFF << shift) | u32::from(value) << shift;
            }
            _ => {}
        }
    }

    fn may_remark(&self, register: u16, writes: bool) -> bool {
        writes && register == STATUS
    }

    fn registers(&self) -> Vec<Register> {
        let names = [
            ("SDDATA", ""),
            ("SDSTATUS", "TXRDY RXRDY BUSY INIT - - - -"),
            ("SDLBA0", ""),
            ("SDLBA1", ""),
            ("SDLBA2", ""),
        ];
        (0..).zip(names).map(|(number, (name, bits))| Register::new(number, name, bits)).collect()
    }

    fn status(&self, _: &mut Context) -> Option<String> {
        Some(format!("at block {}, {} blocks written", self.address, self.disk.parts().1.len()))
    }

    fn disk(&self) -> Option<(&[DiskFile], &Written)> {
        Some(self.disk.parts())
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("SDLBA", &mut self.address);
        f.value("block", &mut self.block);
        Transfer::fields(&mut self.transfer, f);
        f.part("disk", |f| self.disk.fields(f));
    }
}
