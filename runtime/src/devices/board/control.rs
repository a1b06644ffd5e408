//! The control inputs of the 6809 and 6309.

use crate::Cycle;
use crate::cpu::CpuSpec;
use crate::system::{Context, Fields, Peripheral, Pin, PinChange, Reset, System};

/// The name of the device.
pub(super) const NAME: &str = "control";

/// Adds the pins RESET, NMI, FIRQ, IRQ, HALT and DMA (or BREQ), unless the system has them, and the
/// device that gives them their effect.
pub fn add_control_pins(system: &mut System) {
    let mut pin = |name| system.pin(name).unwrap_or_else(|_| system.add_pin(name));
    let [reset, nmi, firq, irq, halt, dma] =
        ["RESET", "NMI", "FIRQ", "IRQ", "HALT", "DMA"].map(&mut pin);
    for (alias, pin) in [("RES", reset), ("BREQ", dma)] {
        if system.pin(alias).is_err() {
            system.alias(alias, pin);
        }
    }
    let config = Pins { reset, nmi, firq, irq, halt, dma };
    system.add(NAME, Control { config, bus_returns: None });
}

#[derive(Clone, Copy)]
struct Pins {
    reset: Pin,
    nmi: Pin,
    firq: Pin,
    irq: Pin,
    halt: Pin,
    dma: Pin,
}

#[derive(Clone)]
struct Control {
    config: Pins,
    /// The end of the dead cycle that follows HALT and DMA.
    bus_returns: Option<Cycle>,
}

impl Peripheral for Control {
    fn reset(&mut self, _: Reset, cx: &mut Context) {
        let Pins { reset, nmi, firq, irq, halt, dma } = self.config;
        cx.listen_for_reset(reset);
        for pin in [nmi, firq, irq, halt, dma] {
            cx.listen(pin, true);
        }
        cx.request(CpuSpec::NMI, false);
        for (pin, line) in [(firq, CpuSpec::FIRQ), (irq, CpuSpec::IRQ)] {
            let low = !cx.level(pin);
            cx.request(line, low);
        }
        self.update(cx);
    }

    fn update(&mut self, cx: &mut Context) {
        self.bus_returns = self.bus_returns.filter(|&cycle| cycle > cx.now());
        let Pins { reset, firq, irq, halt, dma, .. } = self.config;
        cx.tie(firq, CpuSpec::FIRQ);
        cx.tie(irq, CpuSpec::IRQ);
        let free = cx.level(reset) && cx.level(halt) && cx.level(dma);
        cx.hold(!free || self.bus_returns.is_some());
        cx.wake_at(self.bus_returns.unwrap_or(crate::NEVER));
    }

    fn pin_changed(&mut self, change: PinChange, cx: &mut Context) {
        let Pins { reset, nmi, firq, irq, halt, dma } = self.config;
        for (pin, line) in [(firq, CpuSpec::FIRQ), (irq, CpuSpec::IRQ)] {
            if let Some(high) = change.edge(pin) {
                cx.request(line, !high);
            }
        }
        if change.edge(nmi) == Some(false) {
            cx.request(CpuSpec::NMI, true);
        }
        // The devices are held in reset while the pin is low, so they start afresh at both edges.
        if change.edge(reset).is_some() {
            cx.reset(Reset::Pin);
        }
        for high in [halt, dma].into_iter().filter_map(|pin| change.edge(pin)) {
            if high {
                self.bus_returns = Some(cx.now() + 1);
            }
            self.update(cx);
        }
    }

    fn acknowledges(&self, line: usize) -> bool {
        line == CpuSpec::NMI
    }

    fn acknowledge(&mut self, line: usize, cx: &mut Context) {
        cx.request(line, false);
    }

    fn fields(&mut self, f: &mut Fields) {
        f.value("bus_returns_at", &mut self.bus_returns);
    }
}
