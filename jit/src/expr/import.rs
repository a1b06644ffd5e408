//! Carrying expressions over from one graph to another.

use jit68_frontend::Slot;

use super::{Expr, Graph, Id};

/// Rebuilds expressions of one graph in another, where they may fold further.
pub struct Import<'a> {
    source: &'a Graph,
    /// What each slot of the source stands for, if it has any.
    slots: &'a [Id],
    done: Vec<Option<Id>>,
}

impl<'a> Import<'a> {
    /// `slots` is indexed by [`Slot`].
    pub fn new(source: &'a Graph, slots: &'a [Id]) -> Self {
        assert!(slots.is_empty() || slots.len() == Slot::COUNT);
        Self { source, slots, done: vec![None; source.len()] }
    }

    /// Says what an opaque value of the source turned out to be.
    pub fn define(&mut self, opaque: Id, value: Id) {
        self.done[opaque.index()] = Some(value);
    }

    pub fn get(&mut self, graph: &mut Graph, id: Id) -> Id {
        if let Some(done) = self.done[id.index()] {
            return done;
        }
        let expr = self.source.expr(id);
        let mut get = |id| self.get(graph, id);
        let imported = match expr {
            Expr::Constant(number) => graph.constant(number),
            Expr::Input(slot) => self.slots[slot as usize],
            Expr::Opaque(_) => unreachable!("each opaque value is defined before its uses"),
            Expr::Binary(operator, left, right) => {
                let (left, right) = (get(left), get(right));
                graph.binary(operator, left, right)
            }
            Expr::Signed(value, bits) => {
                let value = get(value);
                graph.signed(value, bits)
            }
            Expr::Swap(value) => {
                let value = get(value);
                graph.swap(value)
            }
            Expr::Select(condition, then, otherwise) => {
                let (condition, then, otherwise) = (get(condition), get(then), get(otherwise));
                graph.select(condition, then, otherwise)
            }
        };
        *self.done[id.index()].insert(imported)
    }
}
