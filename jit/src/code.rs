//! Executable memory. `cranelift-jit` frees only whole modules, so the cache is dropped as a whole.

use std::io::Write;

use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_jit::{JITBuilder, JITModule};
use cranelift_module::{Module, ModuleError, default_libcall_names};

use jit68_runtime::memory::page_size;

use crate::Unavailable;
use crate::compiler::Compiled;
use crate::native::Trampoline;
use crate::side_table::SideTable;

/// The most regions between two flushes. Number 0 stands for none.
pub const MAX_REGIONS: usize = 4096;
/// The memory that some code takes. Each function is made executable on its own, in whole pages.
pub fn footprint(code: &[u8]) -> usize {
    code.len().next_multiple_of(page_size())
}

pub struct Code {
    isa: OwnedTargetIsa,
    module: Option<JITModule>,
    pub trampoline: Option<Trampoline>,
    /// The address of each region's code. Compiled code reads it, so it never moves.
    pub table: Box<[usize]>,
    /// What the code's rare exits point to.
    #[allow(clippy::vec_box, reason = "they must not move")]
    side_tables: Vec<Box<SideTable>>,
    /// The memory in use.
    pub bytes: usize,
}

// SAFETY: the module's raw pointers lead only to memory that it owns, and it is given no callback
// that is not `Send`.
unsafe impl Send for Code {}

/// Whether the host grants executable memory.
pub fn check_host() -> Result<(), Unavailable> {
    match memmap2::MmapMut::map_anon(page_size()).and_then(memmap2::MmapMut::make_exec) {
        Ok(_) => Ok(()),
        Err(error) => Err(Unavailable(format!("the host refuses executable memory: {error}"))),
    }
}

impl Code {
    pub fn new(isa: OwnedTargetIsa) -> Self {
        Self {
            isa,
            module: None,
            trampoline: None,
            table: vec![0; MAX_REGIONS].into(),
            side_tables: Vec::new(),
            bytes: 0,
        }
    }

    /// Keeps a side table for as long as the code.
    pub fn keep(&mut self, table: Box<SideTable>) {
        self.bytes += table.bytes();
        self.side_tables.push(table);
    }

    /// Makes a region's code executable, and returns its address.
    pub fn install(&mut self, region: u32, compiled: &Compiled) -> Result<usize, Box<ModuleError>> {
        if self.trampoline.is_none() {
            let address = self.place(&compiled.trampoline)?;
            // SAFETY: these bytes were compiled from a function of this signature.
            self.trampoline = Some(unsafe { std::mem::transmute::<usize, Trampoline>(address) });
        }
        let address = self.place(&compiled.code)?;
        self.table[region as usize] = address;
        Ok(address)
    }

    fn place(&mut self, code: &[u8]) -> Result<usize, Box<ModuleError>> {
        let new_module =
            || JITModule::new(JITBuilder::with_isa(self.isa.clone(), default_libcall_names()));
        let module = self.module.get_or_insert_with(new_module);
        let id = module.declare_anonymous_function(&module.make_signature())?;
        module.define_function_bytes(id, 64, code, &[])?;
        module.finalize_definitions()?;
        self.bytes += footprint(code);
        Ok(module.get_finalized_function(id) as usize)
    }

    /// Frees all code.
    pub fn clear(&mut self) {
        (self.trampoline, self.bytes) = (None, 0);
        self.side_tables.clear();
        if let Some(module) = self.module.take() {
            // SAFETY: no compiled code is running, as that borrows the JIT, and without the
            // trampoline none can be entered.
            unsafe { module.free_memory() };
        }
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        self.clear();
    }
}

/// Tells Linux's `perf` the name of some code. A profile without names is no reason to stop a run.
pub fn name_for_perf(address: usize, size: usize, name: &str) {
    let path = format!("/tmp/perf-{}.map", std::process::id());
    if let Ok(mut map) = std::fs::OpenOptions::new().create(true).append(true).open(path) {
        let _ = map.write_all(format!("{address:x} {size:x} {name}\n").as_bytes());
    }
}
