//! What the user should know about a run: things that a datasheet forbids, and ROM that is absent.

use super::Machine;

/// One such thing. Each is reported once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Remark {
    /// The instruction that did it.
    pub pc: Option<u16>,
    /// The address that it touched, and whether that was a write.
    pub access: Option<(u16, bool)>,
    /// What is wrong with that.
    pub text: &'static str,
}

#[derive(Default)]
pub(super) struct Remarks {
    all: Vec<Remark>,
    taken: usize,
}

impl Machine {
    #[cold]
    pub(super) fn remark(&mut self, remark: Remark) {
        let subject = |one: &Remark| (one.access.map(|(address, _)| address), one.text);
        if !self.remarks.all.iter().any(|old| subject(old) == subject(&remark)) {
            self.remarks.all.push(remark);
        }
    }

    /// The remarks since the last call.
    #[inline]
    pub fn take_remarks(&mut self) -> &[Remark] {
        let Remarks { all, taken } = &mut self.remarks;
        &all[std::mem::replace(taken, all.len())..]
    }
}

impl Remark {
    /// In words. `name` gives an address with its name.
    pub fn describe(&self, name: impl Fn(u16) -> String) -> String {
        let Self { pc, access, text } = *self;
        match (pc.map(&name), access) {
            (Some(pc), Some((address, writes))) => {
                let verb = if writes { "writes" } else { "reads" };
                format!("the instruction at {pc} {verb} {}: {text}", name(address))
            }
            (Some(pc), None) => format!("at {pc}: {text}"),
            _ => text.into(),
        }
    }
}
