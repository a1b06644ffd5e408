//! What is known about a divergence, and how it is shown.

use std::fmt::{self, Write};

use jit68_frontend::symbols::Symbols;
use jit68_frontend::{Core, disasm};
use jit68_runtime::Cycle;
use jit68_runtime::cpu::Cpu;
use jit68_runtime::machine::StepKind;

use super::Difference;

/// The steps that are shown on each side of the culprit.
const CONTEXT: usize = 12;

/// Two sides that came to differ.
#[derive(Debug)]
pub struct Divergence {
    /// The reference's runner, then the subject's.
    pub(super) names: [&'static str; 2],
    pub(super) core: Core,
    /// The cycles between which it happened.
    pub(super) between: (Cycle, Cycle),
    pub(super) differences: Vec<Difference>,
    /// What the reference did in those cycles.
    pub(super) steps: Vec<Traced>,
    /// The step that went wrong, unless the divergence could not be repeated.
    pub(super) culprit: Option<(usize, Evidence)>,
}

/// Why a step is blamed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Evidence {
    /// The sides agree before it and differ after it.
    Alone,
    /// It is right by itself, but is the first whose result is wrong when the steps run together.
    InContext,
}

/// One step of the reference.
#[derive(Debug)]
pub struct Traced {
    pub kind: StepKind,
    pub start: Cycle,
    pub pc: u16,
    pub bytes: Vec<u8>,
    pub before: Cpu,
    pub after: Cpu,
    /// Physical addresses.
    pub written: Vec<usize>,
}

impl Divergence {
    /// The whole story, in several lines.
    pub fn describe(&self, symbols: Option<&Symbols>) -> String {
        let mut text = String::new();
        self.write(&mut text, symbols).expect("a string takes any text");
        text
    }

    fn write(&self, out: &mut String, symbols: Option<&Symbols>) -> fmt::Result {
        let [reference, subject] = self.names;
        let Some((index, evidence)) = self.culprit else {
            let (from, to) = self.between;
            writeln!(out, "the {subject} and the {reference} diverge in cycles {from} to {to}")?;
            self.write_differences(out)?;
            return writeln!(out, "Running those cycles again showed no instruction to blame.");
        };
        let culprit = &self.steps[index];
        writeln!(out, "the {subject} and the {reference} diverge at cycle {}", culprit.start)?;
        writeln!(out, "first instruction that differs: {}", self.line(culprit, symbols))?;
        let registers = culprit.before.registers().map(|(name, value)| {
            let digits = culprit.before.register_bits(name).unwrap_or(8) as usize / 4;
            format!("{}={value:0digits$X}", name.to_uppercase())
        });
        writeln!(out, "before it: {}", registers.collect::<Vec<_>>().join(" "))?;
        if evidence == Evidence::InContext {
            let text = "It is right when run alone; these steps go wrong together, and its result \
                        is the oldest that differs at their end:";
            writeln!(out, "{text}")?;
            let shown = index.saturating_sub(CONTEXT)..self.steps.len().min(index + CONTEXT + 1);
            for (at, step) in shown.clone().zip(&self.steps[shown]) {
                let mark = if at == index { '>' } else { ' ' };
                writeln!(out, "{mark} {:>12}  {}", step.start, self.line(step, symbols))?;
            }
        }
        self.write_differences(out)
    }

    fn line(&self, step: &Traced, symbols: Option<&Symbols>) -> String {
        let what = match step.kind {
            StepKind::Interrupt { .. } => "interrupt entry",
            StepKind::Waited(_) => "wait",
            StepKind::Reset => "reset",
            _ => {
                let instruction =
                    disasm::instruction(self.core, step.pc.into(), &step.bytes, symbols);
                return instruction.to_string();
            }
        };
        format!("{:04X}  ({what})", step.pc)
    }

    fn write_differences(&self, out: &mut String) -> fmt::Result {
        let rows = self.differences.iter().map(|d| [&*d.what, &*d.values[0], &*d.values[1]]);
        let rows: Vec<_> = [["", self.names[0], self.names[1]]].into_iter().chain(rows).collect();
        let width = |column: usize| rows.iter().map(|row| row[column].len()).max().unwrap_or(0);
        let (first, second) = (width(0), width(1));
        rows.iter().try_for_each(|[what, reference, subject]| {
            writeln!(out, "  {what:first$}  {reference:second$}  {subject}")
        })
    }
}
