//! Expressions over 32-bit words, shared and simplified as they are built.
//!
//! Nothing is turned into host code until something needs its value, so a flag that nobody reads
//! costs nothing. Cranelift's own optimiser would find less, and double the compile time.

mod evaluate;
mod fold;
mod import;
#[cfg(test)]
mod tests;

pub use evaluate::{Evaluator, LANES, Lanes};
pub use fold::{evaluate, sign_extend};
pub use import::Import;
use jit68_frontend::Slot;
use rustc_hash::FxHashMap;

/// An expression in a [`Graph`]. Its operands have smaller numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

impl Id {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    And,
    Or,
    Xor,
    Shl,
    Shr,
    Equal,
    Below,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Constant(u32),
    /// A slot's value where the graph begins.
    Input(Slot),
    /// A value that comes from outside the graph, such as a byte of memory.
    Opaque(u32),
    Binary(Operator, Id, Id),
    /// Sign-extends from this many bits. The operand has no others set.
    Signed(Id, u32),
    /// Exchanges the bytes of a 16-bit value.
    Swap(Id),
    Select(Id, Id, Id),
}

/// What is known about a value at compile time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Known {
    pub low: u32,
    pub high: u32,
    /// The bits that may be set.
    pub bits: u32,
}

impl Known {
    pub const fn within(bits: u32) -> Self {
        Self { low: 0, high: bits, bits }
    }

    pub const fn between(low: u32, high: u32) -> Self {
        let bits = if high == 0 { 0 } else { u32::MAX >> high.leading_zeros() };
        Self { low, high, bits }
    }
}

#[derive(Clone, Default)]
pub struct Graph {
    nodes: Vec<(Expr, Known)>,
    ids: FxHashMap<Expr, Id>,
    /// Whether to simplify more than constants.
    folding: bool,
}

impl Graph {
    pub fn new(folding: bool) -> Self {
        // Room for most instructions, because growing costs more than all the rest.
        let ids = FxHashMap::with_capacity_and_hasher(28, Default::default());
        Self { nodes: Vec::with_capacity(28), ids, folding }
    }

    pub fn clear(&mut self) {
        self.nodes.clear();
        self.ids.clear();
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn expr(&self, id: Id) -> Expr {
        self.nodes[id.index()].0
    }

    pub fn ids(&self) -> impl Iterator<Item = Id> + use<> {
        (0..self.nodes.len() as u32).map(Id)
    }

    pub fn exprs(&self) -> impl Iterator<Item = Expr> {
        self.nodes.iter().map(|&(expr, _)| expr)
    }

    pub fn known(&self, id: Id) -> Known {
        self.nodes[id.index()].1
    }

    pub fn as_constant(&self, id: Id) -> Option<u32> {
        if let Expr::Constant(number) = self.expr(id) { Some(number) } else { None }
    }

    /// The operand and constant of `id`, if it is `operand operator constant`.
    pub fn with_constant(&self, id: Id, operator: Operator) -> Option<(Id, u32)> {
        match self.expr(id) {
            Expr::Binary(found, left, right) if found == operator => {
                Some((left, self.as_constant(right)?))
            }
            _ => None,
        }
    }

    /// `id` as a variable part, if it has one, plus a constant.
    pub fn split_sum(&self, id: Id) -> (Option<Id>, u32) {
        match (self.as_constant(id), self.with_constant(id, Operator::Add)) {
            (Some(number), _) => (None, number),
            (_, Some((base, offset))) => (Some(base), offset),
            _ => (Some(id), 0),
        }
    }

    /// The operands of `id`.
    pub fn operands(&self, id: Id) -> impl Iterator<Item = Id> + use<> {
        let operands = match self.expr(id) {
            Expr::Constant(_) | Expr::Input(_) | Expr::Opaque(_) => [None; 3],
            Expr::Signed(value, _) | Expr::Swap(value) => [Some(value), None, None],
            Expr::Binary(_, left, right) => [Some(left), Some(right), None],
            Expr::Select(condition, then, otherwise) => [condition, then, otherwise].map(Some),
        };
        operands.into_iter().flatten()
    }

    pub fn constant(&mut self, number: u32) -> Id {
        self.intern(Expr::Constant(number), Known { low: number, high: number, bits: number })
    }

    pub fn input(&mut self, slot: Slot, known: Known) -> Id {
        self.intern(Expr::Input(slot), known)
    }

    pub fn opaque(&mut self, known: Known) -> Id {
        self.intern(Expr::Opaque(self.nodes.len() as u32), known)
    }

    fn intern(&mut self, expr: Expr, known: Known) -> Id {
        *self.ids.entry(expr).or_insert_with(|| {
            self.nodes.push((expr, known));
            Id(self.nodes.len() as u32 - 1)
        })
    }
}
