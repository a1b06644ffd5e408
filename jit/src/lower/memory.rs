//! Translating an instruction's accesses and guards.
//!
//! Every check comes before every store, so an instruction either gives up having done nothing or
//! runs to its end.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I16, I32, I64};
use cranelift_codegen::ir::{Block, Endianness, InstBuilder, MemFlagsData, Value};
use jit68_runtime::cpu::Cpu;
use jit68_runtime::memory::{OVERHANG, RUN_SHIFT, offset};

use super::values::{Test, load_element};
use super::{Lowering, State};
use crate::expr::{Expr, Id, Import, Known, Operator};
use crate::field::{Field, Fields};
use crate::native::Exit;
use crate::plan::{Check, Route};
use crate::record::{Access, AccessKind, Effect};

/// Guest bytes have no alignment, and are loaded lowest first on any host.
const GUEST: MemFlagsData = MemFlagsData::new().with_notrap().with_endianness(Endianness::Little);
/// How far an address may stray past either end of memory and still meet slow attributes.
const MAX_STRAY: i64 = OVERHANG as i64 - 0x40;
/// How many stored bytes are remembered. Each may hold on to a host register.
const MAX_REMEMBERED: usize = 6;

/// A physical address: an expression's value, if any, plus a constant.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Place {
    index: Option<Id>,
    offset: i32,
}

impl Place {
    fn fixed(physical: u32) -> Self {
        Self { index: None, offset: physical as i32 }
    }

    fn plus(self, delta: i32) -> Self {
        Self { offset: self.offset + delta, ..self }
    }
}

/// What a path has found out about memory since its head or the last node that calls.
#[derive(Clone, Default)]
pub(super) struct Knowledge {
    /// Attributes known to be clear.
    plain: Vec<(Place, u8)>,
    /// Bytes just stored.
    stored: Vec<(Place, Id)>,
    /// Fields just loaded or stored, and the pointer to the ports.
    pub fields: Vec<(Field, Id)>,
    pub ports: Option<Value>,
    /// Conditions that have been seen to hold.
    proven: Vec<Id>,
}

/// A node's cold blocks for giving up, each made when it is first needed.
struct Bails {
    node: usize,
    blocks: Vec<(Exit, Block)>,
}

impl Lowering<'_> {
    /// Translates a node's effects, in order.
    pub(super) fn effects(&mut self, index: usize, state: &mut State, import: &mut Import) {
        let node = &self.plan.nodes[index];
        let bails = &mut Bails { node: index, blocks: Vec::new() };
        let mut places: Vec<Place> = Vec::new();
        let mut after_checks: Vec<(&Access, Place)> = Vec::new();
        let mut port_stores: Vec<(Field, Id)> = Vec::new();
        if let Some(cycle) = node.port_cycle().filter(|_| node.careful) {
            let meets_event = self.lacks_fuel(state, cycle + 1);
            self.bail_if(state, bails, meets_event, Exit::Countdown);
        }
        for &(window, bank) in &node.banks {
            let shown = self.load_field(state, Field::window_base(window));
            let is_shown = self.graph.with(Operator::Equal, shown, bank);
            self.bail_unless(state, bails, is_shown, Exit::Access);
        }
        for effect in &node.trace.effects {
            let access = match effect {
                Effect::Access(access) => access,
                &Effect::Fetch { physical, into } => {
                    import.define(into, self.load_byte(state, Place::fixed(physical)));
                    continue;
                }
                &Effect::IrqPin { into } => {
                    import.define(into, self.fields(state).irq_pin());
                    continue;
                }
                Effect::Interpret => continue,
                &Effect::Guard { condition, of_code } => {
                    let holds = import.get(&mut self.graph, condition);
                    self.bail_unless(
                        state,
                        bails,
                        holds,
                        if of_code { Exit::Code } else { Exit::Guard },
                    );
                    continue;
                }
            };
            let address = import.get(&mut self.graph, access.address);
            let route = &node.routes[places.len()];
            let place = match *route {
                Route::Fixed(physical) => Place::fixed(physical),
                Route::Unchecked => self.place(address),
                Route::Checked(ref check) => self.check(state, bails, address, check),
                Route::Follows { leader, delta } => places[leader].plus(delta),
                _ => Place::fixed(0),
            };
            places.push(place);
            match (route, access.kind) {
                (&Route::Call(register), _) => {
                    self.call(index, state, import, access, register.ok_or(address))
                }
                (&Route::Constant(value), AccessKind::Read { into, .. }) => {
                    import.define(into, self.graph.constant(value));
                }
                (&Route::Port(port), AccessKind::Write { value, .. }) => {
                    let value = import.get(&mut self.graph, value);
                    let (is_quiet, field, value) = self.fields(state).write_port(port, value);
                    self.bail_unless(state, bails, is_quiet, Exit::Access);
                    port_stores.push((field, value));
                }
                (&Route::Port(port), AccessKind::Read { into, .. }) => {
                    let (is_open, value) = self.fields(state).read_port(port);
                    self.bail_unless(state, bails, is_open, Exit::Access);
                    import.define(into, value);
                }
                (&Route::Port(port), AccessKind::Dummy) => {
                    let nothing = self.graph.constant(0);
                    let is_open = self.fields(state).unless(port, nothing);
                    self.bail_unless(state, bails, is_open, Exit::Access);
                }
                (&Route::Promised(physical), kind) => {
                    let (is_void, byte, lasts) = self.promise(state, physical);
                    self.bail_if(state, bails, is_void, Exit::Access);
                    let cycle =
                        self.b.ins().iconst(I64, i64::from(node.fetch_waits + access.cycle));
                    let has_ended = Test::Compare(IntCC::SignedLessThanOrEqual, lasts, cycle);
                    self.bail_if(state, bails, has_ended, Exit::Access);
                    if let AccessKind::Read { into, .. } = kind {
                        import.define(into, byte);
                    }
                }
                (Route::Ignored, _) | (_, AccessKind::Dummy) => {}
                (_, AccessKind::Read { into, is_return }) if after_checks.is_empty() => {
                    let value = self.load(state, place, access.bytes, is_return);
                    if is_return && self.plan.target.instruments.detectors.return_address {
                        let shadow = self.load_word(state, offset::SHADOW, place);
                        let same = self.graph.binary(Operator::Equal, value, shadow);
                        self.bail_unless(state, bails, same, Exit::Code);
                    }
                    import.define(into, value);
                }
                _ => after_checks.push((access, place)),
            }
        }
        port_stores.into_iter().for_each(|(field, value)| self.store_field(state, field, value));
        for (access, place) in after_checks {
            match access.kind {
                AccessKind::Read { into, .. } => {
                    import.define(into, self.load(state, place, access.bytes, false))
                }
                AccessKind::Write { value, via_stack, .. } => {
                    let value = import.get(&mut self.graph, value);
                    self.store(state, offset::BYTES, place, access.bytes, value);
                    if via_stack && self.plan.target.instruments.detectors.return_address {
                        self.store(state, offset::SHADOW, place, access.bytes, value);
                    }
                    self.remember(state, place, access.bytes, value);
                }
                AccessKind::Dummy => {}
            }
        }
    }

    fn bail_unless(&mut self, state: &mut State, bails: &mut Bails, holds: Id, exit: Exit) {
        if self.graph.as_constant(holds) != Some(1) && !state.memory.proven.contains(&holds) {
            state.memory.proven.push(holds);
            let fails = self.test(state, holds).inverse();
            self.bail_if(state, bails, fails, exit);
        }
    }

    fn bail_if(&mut self, state: &State, bails: &mut Bails, test: Test, exit: Exit) {
        if let Some(&(_, block)) = bails.blocks.iter().find(|(made_for, _)| *made_for == exit) {
            let onward = self.block(state.cold);
            self.branch(test, block, onward);
            self.b.switch_to_block(onward);
        } else {
            let block = self.aside(state, test, |this, state| this.bail(bails.node, state, exit));
            bails.blocks.push((exit, block));
        }
    }

    /// Where a logical address lies, if it is plain. A small offset is not wrapped but left to the
    /// host's addressing mode: an address that would have wrapped then meets slow attributes.
    fn place(&mut self, address: Id) -> Place {
        let mask = self.plan.target.address_mask;
        let wrapped = self.graph.with(Operator::And, address, mask);
        let sum = match self.graph.with_constant(wrapped, Operator::And) {
            Some((sum, found)) if found == mask => sum,
            _ => wrapped,
        };
        let (index, offset) = self.graph.split_sum(sum);
        let Known { low, high, .. } =
            index.map_or(Known::within(0), |index| self.graph.known(index));
        let reach = |end: u32| i64::from(end) + i64::from(offset as i32);
        if reach(low) >= -MAX_STRAY && reach(high) <= 0xFFFF + MAX_STRAY && high <= 0x1FFFF {
            Place { index, offset: offset as i32 }
        } else {
            Place { index: Some(wrapped), offset: 0 }
        }
    }

    /// The pointer and displacement of a place in one of the arena's planes.
    fn locate(&mut self, state: &mut State, plane: usize, place: Place) -> (Value, i32) {
        let base = self.base(state);
        let pointer = place.index.map_or(base, |index| {
            let index = self.wide(state, index);
            self.b.ins().iadd(base, index)
        });
        (pointer, plane as i32 + place.offset)
    }

    /// Gives up unless a group of accesses is plain, and returns the place of the first.
    fn check(&mut self, state: &mut State, bails: &mut Bails, address: Id, check: &Check) -> Place {
        let place = if check.translated {
            self.translate(state, bails, address, check)
        } else {
            self.place(address)
        };
        self.check_at(state, bails, place, check)
    }

    fn check_at(
        &mut self,
        state: &mut State,
        bails: &mut Bails,
        place: Place,
        check: &Check,
    ) -> Place {
        let mut unproven: Vec<(i32, u8)> = Vec::new();
        for &(delta, bits) in &check.bytes {
            let known = state.memory.plain.iter().filter(|(at, _)| *at == place.plus(delta));
            if bits & !known.fold(0, |all, (_, bits)| all | bits) != 0 {
                unproven.push((delta, bits));
                state.memory.plain.push((place.plus(delta), bits));
            }
        }
        unproven.sort_unstable();
        let mut rest = &unproven[..];
        while let Some(&(first, _)) = rest.first() {
            let chunk;
            (chunk, rest) = rest.split_at(rest.partition_point(|&(delta, _)| delta < first + 4));
            let mask = chunk
                .iter()
                .fold(0, |mask, &(delta, bits)| mask | (i64::from(bits) << (8 * (delta - first))));
            let (pointer, offset) = self.locate(state, offset::ATTRIBUTES, place.plus(first));
            let attributes =
                self.b.ins().load(if mask <= 0xFF { I8 } else { I32 }, GUEST, pointer, offset);
            let slow = self.b.ins().band_imm_u(attributes, mask);
            self.bail_if(state, bails, Test::NonZero(slow, true), Exit::Access);
        }
        place
    }

    /// Follows an address through the mirrors and banks. Gives up if its group's bytes part ways.
    fn translate(
        &mut self,
        state: &mut State,
        bails: &mut Bails,
        address: Id,
        check: &Check,
    ) -> Place {
        if let Some((window, offset)) = check.in_window {
            let bank = self.load_field(state, Field::window_base(window));
            return Place { index: Some(bank), offset: offset as i32 };
        }
        let (low, span) = check.extent();
        let first = self.route(state, address, low);
        if span > 1 {
            let least = self.graph.constant((span << RUN_SHIFT) - 1);
            let adjoins = self.graph.binary(Operator::Below, least, first);
            self.bail_unless(state, bails, adjoins, Exit::Access);
        }
        let window = self.graph.with(Operator::Shr, first, 16);
        let window = self.graph.with(Operator::And, window, 0xFF);
        let window = self.narrow(state, window);
        let base = self.base(state);
        let bank = load_element(&mut self.b, base, offset_of!(Cpu, window_bases), window, I32);
        let bank = self.adopt(state, bank, Known::within(u32::MAX));
        let within = self.graph.with(Operator::And, first, 0xFFFF);
        Place { index: Some(self.graph.binary(Operator::Add, bank, within)), offset: -low }
    }

    fn route(&mut self, state: &mut State, address: Id, delta: i32) -> Id {
        let address = self.graph.with(Operator::Add, address, delta as u32);
        let address = self.graph.with(Operator::And, address, self.plan.target.address_mask);
        let address = self.narrow(state, address);
        let base = self.base(state);
        let route = load_element(&mut self.b, base, offset::ROUTES, address, I32);
        self.adopt(state, route, Known::within(u32::MAX))
    }

    /// Loads a word as two bytes, because programs often store it as two, and a host load that
    /// spans two recent stores stalls. A return address was stored whole.
    fn load(&mut self, state: &mut State, place: Place, bytes: u32, is_return: bool) -> Id {
        if bytes == 1 {
            return self.load_byte(state, place);
        }
        if is_return && !state.memory.stored.iter().any(|(at, _)| *at == place) {
            return self.load_word(state, offset::BYTES, place);
        }
        let (high, low) = (self.load_byte(state, place), self.load_byte(state, place.plus(1)));
        self.graph.word(high, low)
    }

    fn load_byte(&mut self, state: &mut State, place: Place) -> Id {
        if let Some(&(_, byte)) = state.memory.stored.iter().find(|(at, _)| *at == place) {
            return byte;
        }
        let (pointer, offset) = self.locate(state, offset::BYTES, place);
        let byte = self.b.ins().uload8(I32, GUEST, pointer, offset);
        self.adopt(state, byte, Known::within(0xFF))
    }

    fn load_word(&mut self, state: &mut State, plane: usize, place: Place) -> Id {
        let (pointer, offset) = self.locate(state, plane, place);
        let swapped = self.b.ins().uload16(I32, GUEST, pointer, offset);
        let swapped = self.adopt(state, swapped, Known::within(0xFFFF));
        self.graph.swap(swapped)
    }

    fn store(&mut self, state: &mut State, plane: usize, place: Place, bytes: u32, value: Id) {
        let is_two_bytes = matches!(self.graph.expr(value), Expr::Binary(Operator::Or, ..))
            && !state.has_value(value);
        if bytes == 2 && is_two_bytes {
            for (at, byte) in self.bytes_of(value, 2) {
                self.store(state, plane, place.plus(at), 1, byte);
            }
            return;
        }
        let value = match (bytes, self.graph.as_constant(value)) {
            (1, Some(byte)) => self.b.ins().iconst(I8, i64::from(byte as u8)),
            (_, Some(word)) => self.b.ins().iconst(I16, i64::from((word as u16).swap_bytes())),
            (1, None) => {
                let byte = self.low_bits(state, value, 8);
                let (pointer, offset) = self.locate(state, plane, place);
                self.b.ins().istore8(GUEST, byte, pointer, offset);
                return;
            }
            (_, None) => self.swapped(state, value),
        };
        let (pointer, offset) = self.locate(state, plane, place);
        self.b.ins().store(GUEST, value, pointer, offset);
    }

    /// The bytes of a value, each with its distance from the first.
    pub(super) fn bytes_of(&mut self, value: Id, bytes: u32) -> Vec<(i32, Id)> {
        (0..bytes).map(|at| (at as i32, self.graph.byte(value, bytes - 1 - at))).collect()
    }

    /// Notes a store, so that a later load of the same place need not wait for it.
    fn remember(&mut self, state: &mut State, place: Place, bytes: u32, value: Id) {
        for (at, byte) in self.bytes_of(value, bytes) {
            let place = place.plus(at);
            let span = |place: Place| {
                let known = place.index.map_or(Known::within(0), |index| self.graph.known(index));
                (
                    i64::from(known.low) + i64::from(place.offset),
                    i64::from(known.high) + i64::from(place.offset),
                )
            };
            let stored = &mut state.memory.stored;
            stored.retain(|&(other, _)| match other.index == place.index {
                true => other != place,
                false => span(other).1 < span(place).0 || span(place).1 < span(other).0,
            });
            if self.plan.target.folding {
                stored.push((place, byte));
            }
            if stored.len() > MAX_REMEMBERED {
                stored.remove(0);
            }
        }
    }
}
