//! Choosing what goes into a region, and how each part is to be compiled.
//!
//! Planning looks at the machine, so it runs on the machine's thread. The [`Plan`] that comes out
//! holds all that the lowering needs, and can go to another.

mod access;
mod careful;
mod countdown;
mod grow;
mod inline;
mod instruction;
mod link;
mod liveness;
mod reshape;

use std::sync::Arc;

use jit68_frontend::Slot;

pub use access::{Check, Register, Route};
pub use countdown::Countdown;
pub use grow::{MAX_SITES, Planner, Request};
pub use instruction::RARE;
pub use liveness::{Liveness, needed_on_bail};

use crate::Options;
use crate::profile::SiteId;
use crate::record::Trace;
use crate::target::Target;

/// A region, ready to compile.
pub struct Plan {
    pub target: Target,
    pub options: Options,
    pub nodes: Vec<Node>,
    /// The nodes at which it can be entered.
    pub entries: Vec<usize>,
    pub timing: Timing,
}

/// How a region meets events.
#[derive(Clone, Copy, Default)]
pub struct Timing {
    /// The most cycles that its ordinary code runs between two looks at the countdown.
    pub stride: u32,
    /// Whether it has careful code too. If not, the interpreter walks up to each event.
    pub careful: bool,
}

/// One way of running one instruction.
#[derive(Clone)]
pub struct Node {
    pub site: SiteId,
    pub pc: u32,
    /// Its [`code_address`](jit68_runtime::memory::Memory::code_address).
    pub code: u32,
    pub context: Context,
    pub trace: Arc<Trace>,
    /// How each of the trace's accesses is made.
    pub routes: Vec<Route>,
    /// The windows that they take to show a certain bank, each with that bank's physical address.
    pub banks: Vec<(u8, u32)>,
    /// Routes that call instead, if it uses ports and has no alternative that does.
    pub calling: Vec<Route>,
    /// The wait states of its fetch.
    pub fetch_waits: u32,
    /// How often it runs.
    pub weight: u64,
    /// The node to try when a guard or check fails. Without one, the interpreter takes over.
    pub alternative: Option<usize>,
    /// Where control may go on to: first the next instruction, then the trace's destination. Each
    /// list is tried in order, and the region is left if nothing in it fits.
    pub links: [Vec<Link>; 2],
    /// How often each of those ways has been seen to lead elsewhere.
    pub leaves: [u64; 2],
    /// Whether it is a call or return whose other half has been copied in beside it.
    pub inlined: bool,
    /// Whether it belongs to the careful code. If not, its twin there, which it may have.
    pub careful: bool,
    pub twin: Option<usize>,
    /// S, as it was last seen here.
    pub stack: u16,
}

/// The indexes into [`Node::links`].
pub const NEXT: usize = 0;
pub const AWAY: usize = 1;

#[derive(Clone, Copy)]
pub struct Link {
    pub node: usize,
    pub weight: u64,
}

/// What a node's code assumes about the machine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Context {
    pub direct_page: Option<u8>,
    pub native: Option<bool>,
    /// The window that the instruction lies in, and the physical address of its bank.
    pub bank: Option<(u8, u32)>,
}

impl Node {
    /// Whether its accesses go through the machine's slow path.
    pub fn calls(&self) -> bool {
        self.routes.iter().any(|route| matches!(route, Route::Call(_)))
            || self.trace.is_interpreted()
    }

    /// The cycle of its last access to a port without a call, and so without a look for events.
    pub fn port_cycle(&self) -> Option<u32> {
        let direct = self
            .trace
            .accesses()
            .zip(&self.routes)
            .filter(|(_, route)| matches!(route, Route::Port(_)));
        direct.map(|(access, _)| self.fetch_waits + access.cycle).max()
    }

    pub fn moves_stack(&self) -> bool {
        self.trace.defines.contains(Slot::S)
    }

    /// Whether it may give up before it has changed anything.
    pub fn may_bail(&self) -> bool {
        self.trace.has_guard() || !self.banks.is_empty() || self.routes.iter().any(Route::may_bail)
    }

    pub fn cycles(&self) -> u32 {
        self.fetch_waits + self.trace.cycles
    }

    pub fn all_links(&self) -> impl Iterator<Item = &Link> {
        self.links.iter().flatten()
    }

    /// Every node that can run next.
    pub fn successors(&self) -> impl Iterator<Item = usize> {
        self.all_links().map(|link| link.node).chain(self.alternative)
    }

    /// The part of `wanted` that must be tested at run time after this node.
    pub fn unproven(&self, wanted: Context) -> Context {
        let Context { direct_page, native, bank } = self.context;
        let changes = |slot| self.trace.defines.contains(slot);
        Context {
            direct_page: wanted
                .direct_page
                .filter(|&page| direct_page != Some(page) || changes(Slot::Dp)),
            native: wanted.native.filter(|&mode| native != Some(mode) || changes(Slot::Md)),
            bank: wanted.bank.filter(|&shown| bank != Some(shown) || self.calls()),
        }
    }
}

/// How many links, alternatives and entries lead to each node. One with more than 1 starts a block.
pub fn arrivals(nodes: &[Node], entries: &[usize]) -> Vec<u32> {
    let mut arrivals = vec![0; nodes.len()];
    for node in nodes {
        node.all_links().for_each(|link| arrivals[link.node] += 1);
        // Any of several checks may lead to an alternative.
        node.alternative.into_iter().for_each(|alternative| arrivals[alternative] += 2);
    }
    entries.iter().for_each(|&entry| arrivals[entry] += 2);
    arrivals
}
