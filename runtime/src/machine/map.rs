//! The names of the CPU's flags, and where the devices' registers lie.

use jit68_frontend::Family;

use crate::machine::Machine;
use crate::memory::Cell;
use crate::system::Register;

/// A device's register and its place in the memory map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MappedRegister {
    /// The lowest address that leads to it.
    pub address: u16,
    /// The device's index.
    pub device: u8,
    /// Its description.
    pub register: Register,
}

/// Every named register that the CPU can address, by rising address.
pub fn device_registers(machine: &Machine) -> Vec<MappedRegister> {
    let devices = 0..machine.system.device_names().len() as u8;
    let mut unplaced: Vec<_> = devices.map(|device| machine.system.registers(device)).collect();
    let mut mapped = Vec::new();
    for address in 0..=machine.spec().address_mask() {
        if let Cell::Device { device, register } =
            machine.memory.cell(machine.memory.physical(address))
        {
            let here =
                unplaced[usize::from(device)].extract_if(.., |named| named.number == register);
            mapped.extend(here.map(|register| MappedRegister { address, device, register }));
        }
    }
    mapped
}

/// The letters of the condition codes, from the highest bit down to bit 0.
pub fn flag_names(machine: &Machine) -> &'static str {
    match machine.spec().core.family() {
        Family::M6805 => "HINZC",
        Family::M6809 => "EFHINZVC",
    }
}
