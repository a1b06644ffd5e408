//! The one mapping that holds everything compiled code can address.
//!
//! With the CPU, the guest's bytes and their attributes at fixed offsets from one base, compiled
//! code needs a single host register to reach them all.

use std::ptr::NonNull;

use memmap2::MmapMut;

use super::layout::{MAX_BANKED_BYTES, OVERHANG};
use crate::cpu::Cpu;
use crate::machine::{MAX_NOTES, Note};

/// The room for each plane: every physical address, and some to read past the last.
const PLANE: usize = 0x10000 + OVERHANG + MAX_BANKED_BYTES + 0x40;
/// The planes start at different places in a page, so that their accesses do not seem to alias.
const STRIDE: usize = PLANE.next_multiple_of(0x1000) + 0x400;
/// The least room for a guard area.
const GUARD: usize = 0x10000;

/// Where each part lies, in bytes from the base. The [`Cpu`] is at 0.
pub mod offset {
    use super::STRIDE;

    /// 256 bytes that belong to the JIT.
    pub const FRAME: usize = 0x200;
    /// A `u64` that steps by 256 whenever the devices' promises become void.
    pub const ERA: usize = 0x300;
    /// A `u32`: the notes that have been made.
    pub const NOTED: usize = ERA + 8;
    /// The value at each physical address.
    pub const BYTES: usize = 0x400;
    /// The [`attribute`](crate::memory::attribute) bits of each physical address.
    pub const ATTRIBUTES: usize = BYTES + STRIDE;
    /// The attributes of the addresses below 0, which are all slow.
    pub(super) const UNDERHANG: usize = ATTRIBUTES - super::OVERHANG;
    /// What the program last wrote to each physical address through its stack pointer.
    pub const SHADOW: usize = ATTRIBUTES + STRIDE;
    /// Up to 64 Ki edge counters.
    pub const COVERAGE: usize = SHADOW + STRIDE;
    /// A `u32` for each logical address: its offset in the low half, then its window, then its
    /// [run](crate::memory::RUN_SHIFT).
    pub const ROUTES: usize = COVERAGE + 0x10000;
    /// A `u32` for each logical address, which belongs to the JIT.
    pub const ENTRIES: usize = ROUTES + 4 * 0x10000;
    /// Two `u64`s for each device register: the cycle before which it has promised to read the
    /// same, and the [`ERA`] of that promise plus the byte.
    pub const PROMISES: usize = ENTRIES + 4 * 0x10000;
    /// The log of [`Note`](crate::machine::Note)s.
    pub const NOTES: usize = PROMISES + 16 * 0x10000;
    pub(super) const END: usize = NOTES + size_of::<[super::Note; super::MAX_NOTES]>();
}

const _: () = assert!(size_of::<Cpu>() <= offset::FRAME);

/// Zeroed memory between two guard areas. Pages that are never touched cost nothing.
pub(crate) struct Arena {
    planes: Planes,
    /// Whether the host granted the guard areas, where it has such things.
    pub guarded: bool,
    _mapping: MmapMut,
}

/// The size of the host's pages.
pub fn page_size() -> usize {
    #[cfg(unix)]
    // SAFETY: `sysconf` has no conditions.
    if let Ok(size @ 1..) = usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }) {
        return size;
    }
    4096
}

/// The way to an arena's parts.
pub(crate) struct Planes {
    base: NonNull<u8>,
}

impl Planes {
    /// The eight bytes stored from a physical address on, the first one lowest.
    #[inline(always)]
    pub fn word_at(&self, physical: usize) -> u64 {
        let bytes = self.bytes()[physical..].first_chunk();
        u64::from_le_bytes(*bytes.expect("the plane is longer than memory"))
    }
}

impl std::ops::Deref for Arena {
    type Target = Planes;

    #[inline(always)]
    fn deref(&self) -> &Planes {
        &self.planes
    }
}

impl std::ops::DerefMut for Arena {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Planes {
        &mut self.planes
    }
}

// SAFETY: `base` points into the mapping, which the arena owns and shares with nobody.
unsafe impl Send for Arena {}

impl Arena {
    pub fn new(cpu: Cpu) -> Self {
        let [guard, body] = [GUARD, offset::END].map(|size| size.next_multiple_of(page_size()));
        let mapping = MmapMut::map_anon(guard + body + guard);
        let mut mapping = mapping.expect("the host has no address space left");
        let start = NonNull::new(mapping.as_mut_ptr()).expect("a mapping is never at 0");
        // SAFETY: the mapping is longer than `guard`, page-aligned and has room for a `Cpu`.
        let base = unsafe {
            let base = start.add(guard);
            base.cast::<Cpu>().write(cpu);
            base
        };
        #[cfg(unix)]
        let guarded = [0, guard + body].into_iter().all(|at| {
            // SAFETY: these are whole pages of our own mapping, to which no reference is ever made.
            unsafe { libc::mprotect(start.as_ptr().add(at).cast(), guard, libc::PROT_NONE) == 0 }
        });
        #[cfg(not(unix))]
        let guarded = true;
        Self { planes: Planes { base }, guarded, _mapping: mapping }
    }

    /// A second way to the same parts, which the interpreter can keep in a register.
    ///
    /// # Safety
    ///
    /// It must not outlive the arena, and a reference got through one of the two must not be in
    /// use while the other is.
    #[inline(always)]
    pub unsafe fn alias(&self) -> Planes {
        Planes { base: self.base }
    }
}

impl Planes {
    #[inline(always)]
    pub fn base(&self) -> *mut u8 {
        self.base.as_ptr()
    }

    #[inline(always)]
    pub fn cpu(&self) -> &Cpu {
        // SAFETY: `new` put a `Cpu` at the base, and the borrow of `self` covers it.
        unsafe { self.base.cast().as_ref() }
    }

    #[inline(always)]
    pub fn cpu_mut(&mut self) -> &mut Cpu {
        // SAFETY: as for `cpu`, and the borrow is exclusive.
        unsafe { self.base.cast().as_mut() }
    }

    /// The `N` elements at offset `AT`, which must be plain integers.
    #[inline(always)]
    fn part<T: Copy, const AT: usize, const N: usize>(&self) -> &[T; N] {
        const { assert!(AT >= offset::FRAME && AT + N * size_of::<T>() <= offset::END) };
        // SAFETY: the part is inside the mapping and clear of the `Cpu`, every offset is a multiple
        // of 8, and any bytes are valid integers.
        unsafe { self.base.add(AT).cast().as_ref() }
    }

    #[inline(always)]
    fn part_mut<T: Copy, const AT: usize, const N: usize>(&mut self) -> &mut [T; N] {
        const { assert!(AT >= offset::FRAME && AT + N * size_of::<T>() <= offset::END) };
        // SAFETY: as for `part`, and the borrow is exclusive.
        unsafe { self.base.add(AT).cast().as_mut() }
    }
}

macro_rules! parts {
    ($($get:ident $get_mut:ident: [$element:ty; $count:expr] at $offset:ident,)*) => {
        impl Planes {$(
            #[allow(dead_code, reason = "some parts are read only by compiled code")]
            #[inline(always)]
            pub fn $get(&self) -> &[$element; $count] {
                self.part::<$element, { offset::$offset }, { $count }>()
            }

            #[inline(always)]
            pub fn $get_mut(&mut self) -> &mut [$element; $count] {
                self.part_mut::<$element, { offset::$offset }, { $count }>()
            }
        )*}
    };
}

parts! {
    bytes bytes_mut: [u8; PLANE] at BYTES,
    attributes attributes_mut: [u8; PLANE] at ATTRIBUTES,
    shadow shadow_mut: [u8; PLANE] at SHADOW,
    underhang underhang_mut: [u8; OVERHANG] at UNDERHANG,
    coverage coverage_mut: [u8; 0x10000] at COVERAGE,
    routes routes_mut: [u32; 0x10000] at ROUTES,
    era era_mut: [u64; 1] at ERA,
    promises promises_mut: [[u64; 2]; 0x10000] at PROMISES,
    noted noted_mut: [u32; 1] at NOTED,
    notes notes_mut: [Note; MAX_NOTES] at NOTES,
    entries entries_mut: [u32; 0x10000] at ENTRIES,
}
