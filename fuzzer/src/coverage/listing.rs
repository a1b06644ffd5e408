//! A disassembly of the firmware that knows what ran.
//!
//! Code is what ran, and what a survey of the image finds beside that. The rest is shown as data.

use std::collections::BTreeMap;

use jit68_frontend::disasm::Instruction;
use jit68_frontend::symbols::Symbols;

use super::{Place, Visit};
use crate::survey::Survey;
use crate::target::Target;

/// The bytes on a line of data.
const DATA_WIDTH: usize = 16;

pub(super) struct Line<'a> {
    pub place: Place,
    pub content: Content<'a>,
}

pub(super) enum Content<'a> {
    Code(Instruction, Option<&'a Visit>),
    Data(Vec<u8>),
    /// This many bytes of one value.
    Fill(u8, usize),
}

impl Line<'_> {
    pub fn is_code(&self) -> bool {
        matches!(self.content, Content::Code(..))
    }
}

/// Surveys the image from what ran. Returns how many instructions ran or follow from those.
pub(super) fn survey(survey: &mut Survey, visits: &BTreeMap<Place, Visit>) -> usize {
    let mut leads = Vec::new();
    for (&(_, address), visit) in visits {
        let instruction = survey.decode(address, &visit.bytes);
        survey.claim(&instruction);
        // After a call that ran and never came back there may be data.
        if visit.ways != [false; 2] {
            leads.extend(survey.successors(&instruction).into_iter().flatten());
        }
    }
    survey.follow(leads);
    let known = visits.len() + survey.code.len();
    for (&(_, address), visit) in visits.iter().filter(|(place, _)| place.0.is_none()) {
        survey.code.insert(address, survey.decode(address, &visit.bytes));
    }
    survey.complete();
    known
}

pub(super) fn lines<'a>(
    target: &Target,
    survey: &Survey,
    visits: &'a BTreeMap<Place, Visit>,
    symbols: &Symbols,
) -> Vec<Line<'a>> {
    let (memory, free) = (&target.machine.memory, &survey.free);
    let missed =
        survey.code.iter().map(|(&at, one)| ((None, at), Content::Code(one.clone(), None)));
    let mut code: BTreeMap<_, _> = missed.collect();
    for (&place, visit) in visits {
        code.insert(place, Content::Code(survey.decode(place.1, &visit.bytes), Some(visit)));
    }
    let mut address = 0;
    while address < free.len() {
        let is_more =
            |at: &usize| free[*at] && (*at == address || symbols.label(*at as u32).is_none());
        let bytes = || (address..free.len()).take_while(is_more).map(|at| memory.byte(at));
        let same = bytes().take_while(|&byte| byte == memory.byte(address)).count();
        let data: Vec<u8> = bytes().take(DATA_WIDTH).collect();
        let (length, content) = match same {
            0 => (1, None),
            1..=DATA_WIDTH => (data.len(), Some(Content::Data(data))),
            _ => (same, Some(Content::Fill(data[0], same))),
        };
        code.extend(content.map(|content| ((None, address as u16), content)));
        address += length;
    }
    code.into_iter().map(|(place, content)| Line { place, content }).collect()
}
