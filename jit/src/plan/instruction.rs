//! Turning one site into nodes: the usual way to run it, then the alternatives.

use std::ops::Range;
use std::sync::Arc;

use jit68_frontend::{Core, Family, Flow, MAX_LENGTH, m6809};
use jit68_runtime::machine::{Machine, site};
use jit68_runtime::memory::Cell;

use super::access::Router;
use super::{Context, Node, Route};
use crate::profile::{Profile, Site, SiteId};
use crate::record::{AccessKind, Effect, Source, Trace};
use crate::target::Target;
use crate::{Optimisation, Options};

/// One in this many runs of an instruction is often enough to compile an alternative for.
pub const RARE: u64 = 256;

/// The ways to run one instruction, and what they take for granted.
#[derive(Default)]
pub struct Instruction {
    /// To be tried in order.
    pub nodes: Vec<Node>,
    /// Physical bytes whose values are compiled in.
    pub assumed: Vec<u32>,
    /// Physical bytes that may be written with no look at their attributes.
    pub written: Vec<Range<usize>>,
}

pub struct Translator<'a> {
    pub machine: &'a Machine,
    pub profile: &'a Profile,
    pub target: &'a Target,
    pub options: &'a Options,
    /// Compile every alternative, seen or not.
    pub thorough: bool,
}

impl Translator<'_> {
    /// Translates a site, or returns `None` if it is left to the interpreter.
    pub fn translate(&self, id: SiteId) -> Option<Instruction> {
        let site = &self.profile.sites[id as usize];
        if site.too_many_versions || self.machine.must_fetch(site.pc) {
            return None;
        }
        let places = self.places(site);
        let mut instruction = Instruction::default();
        let mut traces: Vec<(u64, Arc<Trace>)> = Vec::new();
        for mut source in self.sources(site, &places) {
            let word = source.word();
            if traces.iter().any(|(other, trace)| (other ^ word) & trace.selectors == 0) {
                continue;
            }
            let usual = Trace::record(self.target, &source);
            let decides = |effect: &Effect| matches!(effect, Effect::Guard { of_code: false, .. });
            // A 6809's RTI is as likely to find FIRQ's short frame as a whole one.
            let pulls_either = |trace: &Trace| {
                self.target.core.family() == Family::M6809 && matches!(trace.flow, Flow::Resume(_))
            };
            source.unusual = usual.as_ref().is_some_and(|trace| {
                trace.effects.iter().any(decides)
                    && (self.thorough
                        || pulls_either(trace)
                        || site.is_common(site.failed_guards, RARE))
            });
            let unusual = source.unusual.then(|| Trace::record(self.target, &source)).flatten();
            for trace in usual.into_iter().chain(unusual) {
                if let Some(bytes) = places.get(..trace.length as usize) {
                    let fixed =
                        bytes.iter().filter(|&&physical| !self.profile.is_volatile(physical));
                    instruction.assumed.extend(fixed.map(|&physical| physical as u32));
                    traces.push((word, Arc::new(trace)));
                }
            }
        }
        let seen = self.machine.site(site.pc);
        let has_failed = self.thorough || site.is_common(site.slow_accesses, RARE);
        let router = Router {
            banks: self.options.uses(Optimisation::SettledBanks) && !has_failed,
            machine: self.machine,
            profile: self.profile,
            target: self.target,
            resolves: self.options.uses(Optimisation::Addresses),
            ports: self.options.uses(Optimisation::Ports),
            promises: self.options.uses(Optimisation::Promises) && seen & site::STEADY != 0,
        };

        let mut calling = Vec::new();
        for (_, trace) in traces {
            let routing = router
                .direct(&trace, seen & site::ROUTED != 0 || self.machine.memory.is_paged(site.pc));
            let is_slow = |route: &Route| match route {
                Route::Promised(_) => true,
                Route::Port(port) => has_failed || self.machine.system.is_observed(port.group),
                _ => route.may_bail() && (has_failed || seen & site::DEVICE != 0),
            };
            let may_be_slow =
                routing.as_ref().is_none_or(|routing| routing.routes.iter().any(is_slow));
            if may_be_slow && self.can_call(&trace) {
                calling.push(self.node(id, &trace, router.calling(&trace)));
            }
            if let Some(routing) = routing {
                let mut node =
                    Node { banks: routing.banks, ..self.node(id, &trace, routing.routes) };
                if node.port_cycle().is_some() && self.can_call(&trace) {
                    node.calling = router.calling(&trace);
                }
                instruction.nodes.push(node);
                instruction.assumed.extend(routing.assumed);
                instruction.written.extend(routing.written);
            }
        }
        instruction.nodes.extend(calling);
        let always_runs = instruction.nodes.iter().position(|node| !node.may_bail());
        instruction.nodes.truncate(always_runs.map_or(usize::MAX, |index| index + 1));
        (!instruction.nodes.is_empty()).then_some(instruction)
    }

    /// The physical address of each byte from the site on, while they are stored, and in no more
    /// than one window.
    fn places(&self, site: &Site) -> Vec<usize> {
        let memory = &self.machine.memory;
        let bank = self.bank(site, MAX_LENGTH as u32);
        let place = |offset: u32| {
            let address = self.address(site, offset);
            let physical = match memory.window_at(address) {
                None => memory.physical(address),
                Some(window) => {
                    let (_, base) = bank.filter(|&(only, _)| usize::from(only) == window)?;
                    base as usize + usize::from(address - memory.windows()[window].range.start())
                }
            };
            matches!(memory.cell(physical), Cell::Ram | Cell::Rom).then_some(physical)
        };
        (0..MAX_LENGTH as u32).map_while(place).collect()
    }

    fn address(&self, site: &Site, offset: u32) -> u16 {
        ((u32::from(site.pc) + offset) & self.target.address_mask) as u16
    }

    /// The first window that the site's `length` bytes touch, and its bank's physical address.
    fn bank(&self, site: &Site, length: u32) -> Option<(u8, u32)> {
        let memory = &self.machine.memory;
        (0..length).find_map(|offset| {
            let address = self.address(site, offset);
            let window = memory.window_at(address)?;
            let physical = if offset == 0 { site.code } else { memory.physical(address) as u32 };
            Some((
                window as u8,
                physical - u32::from(address - memory.windows()[window].range.start()),
            ))
        })
    }

    /// The instruction as it is now, then the other versions of it that have been seen.
    fn sources(&self, site: &Site, places: &[usize]) -> Vec<Source> {
        let context = self.context(site, 0);
        let mut now = Source {
            pc: site.pc,
            bytes: [0; MAX_LENGTH],
            volatile: [None; MAX_LENGTH],
            direct_page: context.direct_page,
            native: context.native == Some(true),
            unusual: false,
        };
        for (at, &physical) in places.iter().enumerate() {
            now.bytes[at] = self.machine.memory.byte(physical);
            now.volatile[at] = self.profile.is_volatile(physical).then_some(physical as u32);
        }
        let versions = site.versions.iter().map(|word| {
            let byte = |at: usize| {
                if now.volatile[at].is_some() { word.to_le_bytes()[at] } else { now.bytes[at] }
            };
            Source { bytes: std::array::from_fn(byte), ..now }
        });
        std::iter::once(now).chain(versions).collect()
    }

    fn context(&self, site: &Site, length: u32) -> Context {
        Context {
            direct_page: site.direct_page.filter(|_| self.target.core.family() == Family::M6809),
            native: (self.target.core == Core::Hd6309).then_some(site.native),
            bank: self.bank(site, length),
        }
    }

    /// Whether nothing can make the instruction give up once a device may have seen it.
    fn can_call(&self, trace: &Trace) -> bool {
        let checks_returns = self.target.instruments.detectors.return_address;
        let mut from_first_access =
            trace.effects.iter().skip_while(|effect| !matches!(effect, Effect::Access(_)));
        from_first_access.all(|effect| match effect {
            Effect::Guard { .. } => false,
            Effect::Access(access) => {
                !(checks_returns && matches!(access.kind, AccessKind::Read { is_return: true, .. }))
            }
            Effect::Fetch { .. } | Effect::IrqPin { .. } | Effect::Interpret => true,
        })
    }

    fn node(&self, id: SiteId, trace: &Arc<Trace>, routes: Vec<Route>) -> Node {
        let site = &self.profile.sites[id as usize];
        Node {
            site: id,
            pc: site.pc.into(),
            code: site.code,
            context: self.context(site, trace.length),
            trace: Arc::clone(trace),
            routes,
            banks: Vec::new(),
            calling: Vec::new(),
            // The interpreter fetches its instructions itself.
            fetch_waits: if trace.is_interpreted() || !self.target.has_wait_states {
                0
            } else {
                let bytes = m6809::fetched_bytes(self.target.core, trace.word, site.native);
                self.machine.fetch_waits(site.pc, bytes) as u32
            },
            weight: site.count,
            alternative: None,
            links: Default::default(),
            leaves: [0; 2],
            inlined: false,
            careful: false,
            twin: None,
            stack: site.stack,
        }
    }
}
