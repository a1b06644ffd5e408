//! Loading and storing [`Field`]s.

use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};

use super::{Lowering, State, TRUSTED};
use crate::expr::{Graph, Id};
use crate::field::{Field, Fields};
use crate::native::Frame;

/// How many fields are remembered. Each may hold on to a host register.
const MAX_REMEMBERED: usize = 6;

/// The fields as one path sees them.
pub(super) struct OnPath<'a, 'b>(&'a mut Lowering<'b>, &'a mut State);

impl Fields for OnPath<'_, '_> {
    fn graph(&mut self) -> &mut Graph {
        &mut self.0.graph
    }

    fn load(&mut self, field: Field) -> Id {
        self.0.load_field(self.1, field)
    }
}

impl<'b> Lowering<'b> {
    pub(super) fn fields<'a>(&'a mut self, state: &'a mut State) -> OnPath<'a, 'b> {
        OnPath(self, state)
    }

    pub(super) fn load_field(&mut self, state: &mut State, field: Field) -> Id {
        if let Some(&(_, value)) = state.memory.fields.iter().find(|(known, _)| *known == field) {
            return value;
        }
        let (pointer, offset) = self.locate_field(state, field);
        let value = match field {
            Field::Word(_) => self.b.ins().load(I32, TRUSTED, pointer, offset),
            _ => self.b.ins().uload8(I32, TRUSTED, pointer, offset),
        };
        let value = self.adopt(state, value, field.known());
        self.remember_field(state, field, value);
        value
    }

    /// Stores a field of one byte.
    pub(super) fn store_field(&mut self, state: &mut State, field: Field, value: Id) {
        let byte = self.low_bits(state, value, 8);
        let (pointer, offset) = self.locate_field(state, field);
        self.b.ins().istore8(TRUSTED, byte, pointer, offset);
        self.remember_field(state, field, value);
    }

    fn remember_field(&self, state: &mut State, field: Field, value: Id) {
        let fields = &mut state.memory.fields;
        fields.retain(|(known, _)| *known != field);
        // The guest's own stores change the arena's bytes, and only a call changes the rest.
        if self.plan.target.folding && !matches!(field, Field::Byte(_)) {
            fields.push((field, value));
        }
        if fields.len() > MAX_REMEMBERED {
            fields.remove(0);
        }
    }

    fn locate_field(&mut self, state: &mut State, field: Field) -> (Value, i32) {
        let base = self.base(state);
        match field {
            Field::Byte(offset) | Field::Word(offset) => (base, offset as i32),
            Field::Port(offset) => {
                let load = || self.b.ins().load(I64, TRUSTED, base, Frame::PORTS);
                (*state.memory.ports.get_or_insert_with(load), offset as i32)
            }
        }
    }
}
