//! What the first release offered, which must go on compiling and behaving the same.

use jit68::{Builder, Context, Device, Engine, Level, Machine, Stop};

use crate::support::example;

#[test]
fn a_saved_machine_goes_on_as_the_original_does_on_either_engine() {
    let mut original = Builder::board_file(example("uart.toml")).unwrap().build().unwrap();
    original.send("console", b"hello").unwrap();
    original.run(5_000);
    let mut copy = Machine::from_state(&original.save_state().unwrap()).unwrap();
    copy.set_engine(Engine::Interpreter);
    original.take_output("console").unwrap();

    let [first, second] = [&mut original, &mut copy].map(|machine| {
        assert_eq!(machine.run_until(500_000), Stop::Limit);
        (machine.take_output("console").unwrap(), machine.cycles(), machine.state_hash())
    });
    assert!(first.0.ends_with(b"HELLO"), "{}", first.0.escape_ascii());
    assert_eq!(first, second);
    assert_eq!((original.engine(), copy.engine()), (Engine::Jit, Engine::Interpreter));
}

#[test]
fn pins_registers_and_memory_can_be_worked() {
    // LDA PORTB, STA PORTA, and then an opcode that no 6805 has.
    let builder = Builder::chip("MC68705P3").unwrap().bytes(0x100, &[0xB6, 1, 0xB7, 0, 0x31]);
    let mut machine = builder.start(0x100).build().unwrap();
    machine.write(0x04, 0xFF);
    machine.drive_pin("PB3", Level::Low).unwrap();
    machine.set_register("x", 0x42).unwrap();
    assert_eq!(machine.run(1000), Stop::UndefinedOpcode);
    assert_eq!([machine.pin("PA3").unwrap(), machine.pin("PA4").unwrap()], [false, true]);
    assert_eq!(
        (machine.read(0), machine.register("X"), machine.register("y")),
        (0xF7, Some(0x42), None)
    );
    assert_eq!((machine.instructions(), machine.cycles()), (2, 4 + 5));
    assert!(machine.pin("PZ0").is_err() && machine.send("console", b"x").is_err());
}

/// Pulls NMI low on cycle 1000.
struct Alarm(Option<u64>);

impl Device for Alarm {
    fn reset(&mut self, cx: &mut Context) {
        cx.wake_at(1000);
    }

    fn wake(&mut self, cx: &mut Context) {
        self.0 = Some(cx.now());
        cx.drive_pin("nmi", Level::Low).unwrap();
    }
}

#[test]
fn a_device_wakes_on_its_cycle_and_interrupts() {
    let source = "start lds #$800\nloop bra loop\nnmi bra nmi\n org $FFFC\n fdb nmi,start";
    let builder = || {
        Builder::chip("mc6809").unwrap().source(source).device(
            "alarm",
            0x8000..=0x8000,
            Alarm(None),
        )
    };
    let mut machine = builder().build().unwrap();
    machine.set_breakpoint(machine.symbol("nmi").unwrap(), true);
    assert_eq!(machine.run(5000), Stop::Breakpoint);
    assert_eq!(machine.with_device("alarm", |alarm: &Alarm| alarm.0), Some(Some(1000)));

    assert!(machine.save_state().unwrap_err().to_string().contains("`alarm` cannot be saved"));
    let overlapping = builder().device("other", 0x7FFF..=0x8000, Alarm(None)).build();
    assert!(overlapping.unwrap_err().to_string().contains("overlaps"));
}

#[test]
fn the_types_keep_their_traits_and_their_numbers() {
    fn is_send<T: Send>() {}
    fn is_plain<T: Copy + Eq + std::fmt::Debug + Send + Sync + std::panic::UnwindSafe>() {}
    fn is_error<T: std::error::Error + Clone + Send + Sync + std::panic::UnwindSafe>() {}
    is_send::<(Machine, Builder, Context)>();
    is_plain::<(Stop, Engine, Level)>();
    is_error::<jit68::Error>();
    assert_eq!(
        [Stop::Limit, Stop::Breakpoint, Stop::UndefinedOpcode].map(|it| it as u8),
        [0, 1, 2]
    );
}

#[test]
fn an_idle_machine_runs_to_any_limit() {
    let builder = Builder::chip("mc6809").unwrap().bytes(0x100, &[0x13]).start(0x100);
    let mut machine = builder.build().unwrap();
    assert_eq!((machine.run(1 << 50), machine.cycles()), (Stop::Limit, 1 << 50));
}
