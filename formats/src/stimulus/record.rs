//! Recording pins and serial lines as a value change dump (IEEE 1364), streamed.

use std::collections::VecDeque;
use std::io::{self, BufWriter, Write};
use std::ops::Range;

use vcd::{IdCode, ReferenceIndex, SimulationCommand, TimescaleUnit, Value, VarType, Writer};

use super::bus::Bus;
use super::find_pins;
use jit68_runtime::error::InputError;
use jit68_runtime::quantity::bus_microhertz;
use jit68_runtime::system::{BusCycle, Pin, PinChange, Probe, Serial, System};
use jit68_runtime::{Cycle, NEVER};

/// What follows a serial port's name in the signals for each direction, input first: the bits of the
/// byte, and an event that marks it. The bits are single signals because sigrok stops at a vector.
const SERIAL_SIGNALS: [[&str; 2]; 2] = [[".in", ".in_event"], [".out", ".out_event"]];

/// How long before its window a recording asks to be serviced. A run stops a little late.
const LEAD: Cycle = 10_000;

/// The port that a recorded signal belongs to, whether it is of the output, and its bit unless it
/// is the event.
pub(super) fn serial_signal(system: &System, name: &str) -> Option<(Serial, bool, Option<u8>)> {
    let stem = name.strip_suffix(|c| ('0'..='7').contains(&c));
    let bit = stem.and_then(|stem| name[stem.len()..].parse().ok());
    SERIAL_SIGNALS.into_iter().zip([false, true]).find_map(|([byte, event], output)| {
        let port = stem.map_or(name.strip_suffix(event), |stem| stem.strip_suffix(byte))?;
        Some((system.serial(port).ok()?, output, bit))
    })
}

/// What to record.
#[derive(Clone, Debug)]
pub struct RecordOptions {
    /// The names of pins, ports (`PA`), serial ports and gauges. None stands for all of them.
    pub signals: Vec<String>,
    /// The cycles to record.
    pub window: Range<Cycle>,
    /// The output holds a recording with these options, cut to the length that [`Recording::flush`]
    /// gave when the state now loaded was saved. It is continued, with no new header.
    pub resume: bool,
}

impl Default for RecordOptions {
    fn default() -> Self {
        Self { signals: Vec::new(), window: 0..NEVER, resume: false }
    }
}

/// A VCD that is being written. Outside its window it costs the run nothing.
///
/// Call [`Recording::service`] before each slice of the run, and [`Recording::finish`] at the end.
pub struct Recording {
    /// The recorder, unless the system has it as its probe.
    idle: Option<Box<Recorder>>,
    window: Range<Cycle>,
}

impl Recording {
    /// Starts a recording of `system`, which is at cycle `now`. Output is buffered.
    pub fn new(
        output: Box<dyn Write + Send>,
        options: &RecordOptions,
        system: &mut System,
        now: Cycle,
    ) -> Result<Self, InputError> {
        if options.window.is_empty() {
            return Err("the window of cycles to record is empty".into());
        }
        let all = options.signals.is_empty();
        let is_named =
            |gauge: &str| options.signals.iter().any(|name| name.eq_ignore_ascii_case(gauge));
        let devices = 0..system.device_names().len() as u8;
        let gauges = devices.filter_map(|device| Some((system.gauge(device)?.0, device)));
        let gauges: Vec<_> = gauges.filter(|&(name, _)| all || is_named(name)).collect();
        let others = options
            .signals
            .iter()
            .filter(|name| !gauges.iter().any(|it| it.0.eq_ignore_ascii_case(name)));
        let mut others: Vec<_> = others.collect();
        let bus = Bus::choose(&mut others, system);
        let (ports, pins): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|name| system.serial(name).is_ok());
        let pins = if all || !pins.is_empty() { find_pins(system, &pins)? } else { Vec::new() };
        let wanted = |port| all || ports.iter().any(|name| system.serial(name) == Ok(port));
        let ports: Vec<_> = system.serials().filter(|&(_, port)| wanted(port)).collect();
        let mut recorder = Recorder::new(output, options, system.bus_hz());
        recorder.bus = bus;
        recorder.begun = options.resume && now >= options.window.start;
        recorder.ended = options.resume && now >= options.window.end;
        recorder
            .declare(&pins, &ports, &gauges, options.resume)
            .map_err(|error| error.to_string())?;
        let mut recording = Self { idle: Some(Box::new(recorder)), window: options.window.clone() };
        recording.service(system, now).map_err(|error| error.to_string())?;
        Ok(recording)
    }

    fn recorder<'a>(&'a mut self, system: &'a mut System) -> io::Result<&'a mut Recorder> {
        let recorder = self.idle.as_deref_mut().or_else(|| system.probe_mut());
        recorder.ok_or_else(|| io::Error::other("the recording was replaced by another"))
    }

    /// Opens and closes the window, and reports a failed write. Returns the cycle by which it must
    /// be called again.
    pub fn service(&mut self, system: &mut System, now: Cycle) -> io::Result<Cycle> {
        let opens = self.window.start.saturating_sub(LEAD);
        if now >= self.window.end {
            self.detach(system, now);
        } else if let Some(mut recorder) = self.idle.take_if(|_| now >= opens) {
            system.catch_up(now);
            let pins: Vec<_> = recorder.pins.iter().map(|wire| wire.pin).collect();
            recorder.pins.iter_mut().for_each(|wire| wire.high = system.pin_level(wire.pin, now));
            recorder
                .gauges
                .iter_mut()
                .for_each(|it| it.value = system.gauge(it.device).map_or(0.0, |it| it.1));
            recorder.window.start = recorder.window.start.max(now);
            system.attach_probe(recorder, &pins, now);
        }
        self.recorder(system)?.check()?;
        Ok([opens, self.window.end].into_iter().find(|&cycle| cycle > now).unwrap_or(NEVER))
    }

    fn detach(&mut self, system: &mut System, now: Cycle) {
        if self.idle.is_none() {
            let probe = system.detach_probe(now).map(|probe| probe as Box<dyn std::any::Any>);
            self.idle = probe.and_then(|probe| probe.downcast().ok());
            self.idle.iter_mut().for_each(|recorder| recorder.end(now));
        }
    }

    /// Writes out everything up to `now`, and returns the number of bytes that this recording has written.
    pub fn flush(&mut self, system: &mut System, now: Cycle) -> io::Result<u64> {
        system.advance(now);
        self.service(system, now)?;
        let recorder = self.recorder(system)?;
        recorder.write_until(now);
        recorder.write(now, |_| Ok(()));
        recorder.check()?;
        recorder.writer.flush()?;
        Ok(recorder.writer.writer().get_ref().bytes)
    }

    /// Ends the recording at `now`.
    pub fn finish(mut self, system: &mut System, now: Cycle) -> io::Result<()> {
        self.detach(system, now);
        let recorder = self.recorder(system)?;
        recorder.check()?;
        recorder.writer.flush()
    }
}

struct Counted {
    output: Box<dyn Write + Send>,
    bytes: u64,
}

impl Write for Counted {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.output.write(bytes).inspect(|&count| self.bytes += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}

struct Wire {
    pin: Pin,
    code: IdCode,
    high: bool,
}

/// A device's analogue quantity.
struct Gauge {
    device: u8,
    code: IdCode,
    value: f64,
}

/// One direction of a serial port.
struct Stream {
    port: Serial,
    output: bool,
    /// Bit 7 first.
    bits: Vec<IdCode>,
    event: IdCode,
}

struct Recorder {
    writer: Writer<BufWriter<Counted>>,
    window: Range<Cycle>,
    pins: Vec<Wire>,
    streams: Vec<Stream>,
    gauges: Vec<Gauge>,
    bus: Bus,
    /// What has happened since the last cycle of the bus, which is heard of later.
    early: VecDeque<(Cycle, Change)>,
    /// The unit of time is ten to this power of femtoseconds.
    exponent: u32,
    bus_microhertz: u128,
    stamped: Option<Cycle>,
    /// The initial values have been written.
    begun: bool,
    ended: bool,
    error: Option<io::Error>,
}

/// A cycle lasts this many femtoseconds, divided by the bus clock in microhertz.
const FEMTO_MICRO: u128 = 10_u128.pow(21);

/// A name that cannot be taken for VCD syntax.
fn identifier(name: &str) -> String {
    name.chars().map(|c| if c.is_ascii_graphic() && !"$[]".contains(c) { c } else { '_' }).collect()
}

impl Recorder {
    fn new(output: Box<dyn Write + Send>, options: &RecordOptions, bus_hz: f64) -> Self {
        // Viewers make a sample of each unit, so take the longest that divides a cycle, or a tenth of one.
        let bus_microhertz = bus_microhertz(bus_hz);
        let fits = |&exponent: &u32| {
            let unit = 10_u128.pow(exponent) * bus_microhertz;
            FEMTO_MICRO.is_multiple_of(unit) || unit * 10 <= FEMTO_MICRO
        };
        Self {
            writer: Writer::new(BufWriter::new(Counted { output, bytes: 0 })),
            window: options.window.clone(),
            pins: Vec::new(),
            streams: Vec::new(),
            gauges: Vec::new(),
            bus: Bus::default(),
            early: VecDeque::new(),
            exponent: (0..=15).rev().find(fits).unwrap_or(0),
            bus_microhertz,
            stamped: None,
            begun: false,
            ended: false,
            error: None,
        }
    }

    fn declare(
        &mut self,
        pins: &[(String, Pin)],
        ports: &[(&str, Serial)],
        gauges: &[(&str, u8)],
        resume: bool,
    ) -> io::Result<()> {
        use TimescaleUnit::{FS, MS, NS, PS, S, US};
        let mut header = Writer::new(Vec::new());
        header.version("jit68")?;
        header.timescale(
            10_u32.pow(self.exponent % 3),
            [FS, PS, NS, US, MS, S][self.exponent as usize / 3],
        )?;
        header.add_module("jit68")?;
        for &(ref name, pin) in pins {
            self.pins.push(Wire { pin, code: header.add_wire(1, &identifier(name))?, high: false });
        }
        for &(name, port) in ports {
            for (output, [byte, event]) in [false, true].into_iter().zip(SERIAL_SIGNALS) {
                let mut add_bit = |bit| {
                    let index = Some(ReferenceIndex::BitSelect(bit));
                    header.add_var(VarType::Wire, 1, &(identifier(name) + byte), index)
                };
                let bits = (0..8).rev().map(&mut add_bit).collect::<io::Result<_>>()?;
                let event = header.add_var(VarType::Event, 1, &(identifier(name) + event), None)?;
                self.streams.push(Stream { port, output, bits, event });
            }
        }
        for &(name, device) in gauges {
            self.gauges.push(Gauge {
                device,
                code: header.add_var(VarType::Real, 64, name, None)?,
                value: 0.0,
            });
        }
        self.bus.declare(&mut header)?;
        header.upscope()?;
        header.enddefinitions()?;
        if resume { Ok(()) } else { self.writer.writer().write_all(header.writer()) }
    }

    fn check(&self) -> io::Result<()> {
        self.error
            .as_ref()
            .map_or(Ok(()), |error| Err(io::Error::new(error.kind(), error.to_string())))
    }

    fn stamp(&mut self, cycle: Cycle) -> io::Result<()> {
        if self.stamped.is_some_and(|stamped| stamped >= cycle) {
            return Ok(());
        }
        self.stamped = Some(cycle);
        let units = u128::from(cycle).saturating_mul(FEMTO_MICRO / 10_u128.pow(self.exponent));
        let time = units.saturating_add(self.bus_microhertz / 2) / self.bus_microhertz;
        self.writer.timestamp(time.try_into().unwrap_or(u64::MAX))
    }

    fn begin(&mut self) -> io::Result<()> {
        self.stamp(self.window.start)?;
        self.writer.begin(SimulationCommand::Dumpvars)?;
        for wire in &self.pins {
            self.writer.change_scalar(wire.code, wire.high)?;
        }
        for &bit in self.streams.iter().flat_map(|stream| &stream.bits) {
            self.writer.change_scalar(bit, Value::X)?;
        }
        for gauge in &self.gauges {
            self.writer.change_real(gauge.code, gauge.value)?;
        }
        self.bus.values().try_for_each(|(code, value)| self.writer.change_scalar(code, value))?;
        self.writer.end()
    }

    /// Writes the initial values once the window has opened, and then runs `write` if it is open.
    fn write(&mut self, now: Cycle, write: impl FnOnce(&mut Self) -> io::Result<()>) {
        if now < self.window.start || self.ended || self.error.is_some() {
            return;
        }
        let begun = if std::mem::replace(&mut self.begun, true) { Ok(()) } else { self.begin() };
        self.error =
            begun.and_then(|()| if now < self.window.end { write(self) } else { Ok(()) }).err();
    }

    /// Marks the end with a time, so that a viewer shows the last levels for as long as they lasted.
    fn end(&mut self, now: Cycle) {
        self.write_until(now);
        let end = now.min(self.window.end);
        self.write(now.min(self.window.end - 1), |recorder| recorder.stamp(end));
        self.ended = true;
    }
}

enum Change {
    Pins(PinChange),
    Gauge(u8, f64),
    Serial(Serial, bool, u8),
}

impl Probe for Recorder {
    fn pins(&mut self, now: Cycle, change: PinChange) {
        self.hear(now, Change::Pins(change));
    }

    fn gauge(&mut self, now: Cycle, device: u8, value: f64) {
        self.hear(now, Change::Gauge(device, value));
    }

    fn serial(&mut self, now: Cycle, port: Serial, output: bool, byte: u8) {
        self.hear(now, Change::Serial(port, output, byte));
    }

    fn wants_bus(&self) -> bool {
        !self.bus.is_empty()
    }

    fn bus(&mut self, now: Cycle, cycle: BusCycle) {
        self.write_until(now);
        self.write(now, |_| Ok(()));
        let changes = self.bus.follow(&cycle);
        self.write(now, |recorder| {
            changes.into_iter().try_for_each(|(code, value)| {
                recorder.stamp(now)?;
                recorder.writer.change_scalar(code, value)
            })
        });
    }
}

impl Recorder {
    #[inline]
    fn hear(&mut self, now: Cycle, change: Change) {
        if self.bus.is_empty() {
            self.record(now, change)
        } else {
            self.early.push_back((now, change))
        }
    }

    fn write_until(&mut self, now: Cycle) {
        while let Some((then, change)) = self.early.pop_front_if(|&mut (then, _)| then <= now) {
            self.record(then, change);
        }
    }

    #[inline]
    fn record(&mut self, now: Cycle, change: Change) {
        match change {
            Change::Pins(change) => self.record_pins(now, change),
            Change::Gauge(device, value) => self.record_gauge(now, device, value),
            Change::Serial(port, output, byte) => self.record_serial(now, port, output, byte),
        }
    }

    fn record_pins(&mut self, now: Cycle, change: PinChange) {
        for index in 0..self.pins.len() {
            let Wire { pin, code, .. } = self.pins[index];
            let Some(high) = change.edge(pin) else { continue };
            self.write(now, |recorder| {
                recorder.stamp(now)?;
                recorder.writer.change_scalar(code, high)
            });
            self.pins[index].high = high;
        }
    }

    fn record_gauge(&mut self, now: Cycle, device: u8, value: f64) {
        let Some(index) =
            self.gauges.iter().position(|it| it.device == device && it.value != value)
        else {
            return;
        };
        self.write(now, |recorder| {
            recorder.stamp(now)?;
            recorder.writer.change_real(recorder.gauges[index].code, value)
        });
        self.gauges[index].value = value;
    }

    fn record_serial(&mut self, now: Cycle, port: Serial, output: bool, byte: u8) {
        let Some(index) = self.streams.iter().position(|s| (s.port, s.output) == (port, output))
        else {
            return;
        };
        self.write(now, |recorder| {
            recorder.stamp(now)?;
            let stream = &recorder.streams[index];
            for (&code, bit) in stream.bits.iter().zip((0..8).rev()) {
                recorder.writer.change_scalar(code, byte >> bit & 1 != 0)?;
            }
            recorder.writer.change_scalar(stream.event, true)
        });
    }
}
