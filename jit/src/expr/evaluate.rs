//! Working out an expression for many values of its leaves at once.

use super::fold::{evaluate, sign_extend};
use super::{Expr, Graph, Id, Operator};

/// The number of values that are worked on together.
pub const LANES: usize = 256;
pub type Lanes = [u32; LANES];

/// One expression, with all that it is made of.
pub struct Evaluator<'a> {
    graph: &'a Graph,
    /// In rising order, so that the expression itself comes last.
    parts: Vec<Id>,
    values: Vec<Lanes>,
}

impl<'a> Evaluator<'a> {
    pub fn new(graph: &'a Graph, id: Id) -> Self {
        let (mut parts, mut pending) = (Vec::new(), vec![id]);
        while let Some(id) = pending.pop() {
            if let Err(place) = parts.binary_search(&id) {
                parts.insert(place, id);
                pending.extend(graph.operands(id));
            }
        }
        Self { graph, values: vec![[0; LANES]; parts.len()], parts }
    }

    /// The expression's values, where `leaf` gives those of each input and opaque value.
    pub fn run(&mut self, leaf: impl Fn(Id) -> Lanes) -> Lanes {
        use Operator::*;
        for (place, &id) in self.parts.iter().enumerate() {
            let of = |id: Id| &self.values[self.parts.partition_point(|&part| part < id)];
            self.values[place] = match self.graph.expr(id) {
                Expr::Constant(number) => [number; LANES],
                Expr::Input(_) | Expr::Opaque(_) => leaf(id),
                Expr::Signed(value, bits) => of(value).map(|value| sign_extend(value, bits)),
                Expr::Swap(value) => of(value).map(|value| (value as u16).swap_bytes().into()),
                Expr::Select(condition, then, otherwise) => {
                    let (condition, ways) = (of(condition), [of(otherwise), of(then)]);
                    std::array::from_fn(|lane| ways[usize::from(condition[lane] != 0)][lane])
                }
                Expr::Binary(operator, left, right) => {
                    let (left, right) = (of(left), of(right));
                    // With the operator chosen outside it, each loop is vectorised.
                    macro_rules! each {
                        ($($name:ident)*) => {match operator {$(
                            $name => std::array::from_fn(|at| evaluate($name, left[at], right[at])),
                        )*}};
                    }
                    each!(Add Sub Mul Div And Or Xor Shl Shr Equal Below)
                }
            };
        }
        self.values[self.parts.len() - 1]
    }
}
