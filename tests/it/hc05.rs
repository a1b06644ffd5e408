//! Programs for the 68HC05 chips, run from the reset vector on both engines.

use std::path::Path;

use jit68_formats::board::Board;
use jit68_formats::image::{self, Image, ImageFile};
use jit68_jit::{Jit, Options};
use jit68_runtime::Cycle;
use jit68_runtime::chips::Value;
use jit68_runtime::interpreter::Interpreter;
use jit68_runtime::machine::{Engine, Machine, Pause};
use jit68_runtime::system::{HostEvent, Pace};

const C4: &str = "cdp68hc05c4";
const D2: &str = "cdp68hc05d2";
const C8: &str = "mc68hc705c8";

/// Where `note` keeps its letters.
const LOG: u16 = 0xA1;

/// The registers, and handlers that each note a letter and clear their cause.
const PRELUDE: &str = "
PORTB   equ $01
DDRC    equ $06
SPCR    equ $0A
SPSR    equ $0B
SPDR    equ $0C
BAUD    equ $0D
SCCR2   equ $0F
SCSR    equ $10
SCDAT   equ $11
TCR     equ $12
TSR     equ $13
ICRL    equ $15
OCRH    equ $16
OCRL    equ $17
TRL     equ $19
COPRST  equ $1D
COPCR   equ $1E
OPTION  equ $1FDF
count   equ $A0

        org $1FF4
        fdb spi,sci,timer,irq,soft,start

        org $0200
note    ldx count
        sta count+1,x
        inc count
        rts
soft    lda #'W'
        bra leave
irq     lda #'I'
leave   jsr note
        rti
timer   lda TSR
        and TCR
        lsla
        bcs capture
        bmi compare
        lda TRL
        lda #'T'
        bra leave
capture lda ICRL
        lda #'C'
        bra leave
compare lda OCRL
        lda #'O'
        bra leave
spi     lda SPSR
        bpl fault
        lda SPDR
        lda #'S'
        bra leave
fault   clr SPCR
        lda #'M'
        bra leave
sci     lda SCSR
        and SCCR2
        bmi empty
        lsla
        bmi done
        ldx SCDAT
        lsla
        bpl idle
        txa
        bra leave
idle    lda #'L'
        bra leave
empty   bclr 7,SCCR2
        lda #'E'
        bra leave
done    bclr 6,SCCR2
        lda #'D'
        bra leave
";

/// Takes SWI, IRQ (out of STOP) and each timer and SPI interrupt, with [`SHARED_PULSES`].
const SHARED: &str = "
start   swi
        stop
        lda #$10
        sta OCRH
        lda TSR
        lda TRL
        clr OCRL
        lda #$E0
        sta TCR
        wait
        wait
        wait
        clr TCR
        lda #$D3
        sta SPCR
        sta SPDR
        wait
        wait
";

const SHARED_PULSES: [(Cycle, Event); 3] =
    [(10_000, Event::Pulse("IRQ")), (100_000, Event::Pulse("TCAP")), (300_000, Event::Pulse("SS"))];

/// Sends `!` and takes each SCI interrupt.
const SERIAL: &str = "
        lda #$30
        sta BAUD
        lda #$08
        sta SCCR2
        lda SCSR
        lda #'!'
        sta SCDAT
        lda #$FC
        sta SCCR2
        wait
        wait
        wait
        wait
";

#[derive(Clone, Copy)]
enum Event {
    /// Takes a pin low and high again.
    Pulse(&'static str),
    Type(u8),
}

fn assemble(board: &Board, program: &str) -> Image {
    let source = format!("{PRELUDE}{program}");
    let image = image::parse(&ImageFile::new("test.s"), source.as_bytes(), &board.target());
    image.unwrap_or_else(|error| panic!("{error}"))
}

fn on_both_engines(mut run: impl FnMut(&mut dyn Engine) -> Machine) -> Machine {
    let mut jit = Jit::new(Options { eager: true, ..Options::default() }).unwrap();
    let (interpreted, compiled) = (run(&mut Interpreter), run(&mut jit));
    assert_eq!(interpreted.state_hash(), compiled.state_hash());
    compiled
}

fn run(board: &Board, program: &str, events: &[(Cycle, Event)], limit: Cycle) -> Machine {
    let image = assemble(board, program);
    on_both_engines(|engine| {
        let mut machine = board.build_with(vec![image.clone()], None, |_| Ok(())).unwrap().machine;
        for &(cycle, event) in events {
            assert_eq!(machine.run(engine, cycle), Pause::Limit);
            let (now, system) = (machine.cycles(), &mut machine.system);
            match event {
                Event::Pulse(name) => {
                    let pin = system.pin(name).unwrap();
                    system.drive_pin(pin, false.into(), now);
                    system.drive_pin(pin, true.into(), now);
                }
                Event::Type(byte) => {
                    system.push_input(system.console().unwrap(), &[byte], Pace::Empty, now);
                }
            }
        }
        assert_eq!(machine.run(engine, limit), Pause::Limit);
        machine
    })
}

fn board(chip: &str) -> Board {
    Board::for_chip(chip).unwrap()
}

fn log(machine: &Machine) -> String {
    (0..machine.peek(LOG - 1)).map(|n| char::from(machine.peek(LOG + u16::from(n)))).collect()
}

#[test]
fn the_c4_and_the_705c8_take_each_interrupt() {
    let program = format!("{SHARED}{SERIAL} stop\n");
    let events = [&SHARED_PULSES[..], &[(320_000, Event::Type(b'x'))]].concat();
    for chip in [C4, C8] {
        let machine = run(&board(chip), &program, &events, 400_000);
        assert_eq!(log(&machine), "WIOCTSMEDxL", "{chip}");
        assert_eq!(machine.system.output(machine.system.console().unwrap()), b"!");
    }
}

#[test]
fn the_d2_takes_each_interrupt_wherever_its_options_put_port_bs() {
    for (misc, vector) in [(0x1E, 0x1FF2), (0x08, 0x1FF0)] {
        let program = format!(
            "{SHARED}
        lda #$02
        sta {misc}
        stop
        lda #$38
        sta TCR
        stop
        bra *
key     lda {misc}
        lda PORTB
        lda #'B'
        jmp leave
        org {vector}
        fdb key
"
        );
        let mut board = board(D2);
        if misc != 0x1E {
            board.set_option("misc_address", &Value::Number(misc)).unwrap();
            board.set_option("port_b_vector", &Value::Number(vector)).unwrap();
        }
        let events = [&SHARED_PULSES[..], &[(320_000, Event::Pulse("PB3"))]].concat();
        // The timer's oscillator takes 8 seconds to a lap.
        assert_eq!(log(&run(&board, &program, &events, 14_000_000)), "WIOCTSMB");
        assert_eq!(log(&run(&board, &program, &events, 16_000_000)), "WIOCTSMBT");
    }
}

#[test]
fn pending_interrupts_are_taken_in_order_of_priority() {
    let program = "
start   lda #$D0
        sta SPCR
        sta SPDR
        lda #$80
        sta SCCR2
        lda #$20
        sta TCR
        clrx
delay   decx
        bne delay
        cli
        bra *
";
    assert_eq!(log(&run(&board(C4), program, &[(5000, Event::Pulse("IRQ"))], 10_000)), "ITES");
}

#[test]
fn registers_have_their_addresses_and_reset_values() {
    let shared = [(0x04, 0), (0x05, 0), (0x06, 0), (0x0A, 0), (0x0B, 0), (0x12, 0), (0x13, 0)];
    let counters = [(0x18, 0xFF), (0x19, 0xFC), (0x1A, 0xFF), (0x1B, 0xFC)];
    for (chip, own) in [
        (C4, &[(0x03, 0xBF), (0x0D, 0), (0x0F, 0), (0x10, 0xC0)][..]),
        (D2, &[(0x03, 0xBF), (0x07, 0), (0x1E, 0)]),
        (C8, &[(0x10, 0xC0), (0x1C, 0), (0x1E, 0), (0x1FDF, 0x02)]),
    ] {
        let machine = board(chip).hardware().unwrap().into_machine();
        for &(address, value) in shared.iter().chain(&counters).chain(own) {
            assert_eq!(machine.peek(address), value, "{chip} ${address:02X}");
        }
    }
}

#[test]
fn the_first_instruction_waits_for_the_oscillator() {
    let mut rc = board(D2);
    rc.set_option("oscillator", &Value::Word("rc".into())).unwrap();
    for (board, delay) in [(board(C4), 4064), (board(D2), 4064), (board(C8), 4064), (rc, 2)] {
        let counts =
            [delay, delay + 1].map(|at| run(&board, "start bra *", &[], at).instructions());
        assert_eq!(counts, [0, 1]);
    }
}

#[test]
fn the_705c8_runs_code_in_either_bank_and_its_watchdog_restores_the_eprom() {
    let program = "
start   brset 4,COPCR,bitten
        lda #$04
        sta COPCR
        bsr both
        lda #$C0
        sta OPTION
        ldx #2
copy    lda model,x
        sta $30,x
        sta $100,x
        decx
        bpl copy
        lda #'B'
        sta $101
        bsr both
        lda #$40
        sta OPTION
        bsr both
        lda #$80
        sta OCRH
        lda TSR
        clr OCRL
feed    lda #$55
        sta COPRST
        coma
        sta COPRST
        brclr 6,TSR,feed
        bra *
bitten  bsr both
        lda OPTION
        add #'0'
        jsr note
        stop
both    jsr $30
        jsr note
        jsr $100
        jmp note
model   lda #'A'
        rts
        org $30
        lda #'a'
        rts
        org $100
        lda #'b'
        rts
        org OPTION
        fcb $08
";
    // It feeds the watchdog for 4 × $8000 cycles, and is then reset after 32768 more.
    assert_eq!(log(&run(&board(C8), program, &[], 167_000)), "abABaB");
    assert_eq!(log(&run(&board(C8), program, &[], 169_000)), "abABaBab:");
}

#[test]
fn polling_the_timer_and_the_transmitter_is_skipped() {
    let program = "
start   lda #$37
        sta BAUD
        lda #$08
        sta SCCR2
next    brclr 5,TSR,*
        lda TRL
        brclr 7,SCSR,*
        sta SCDAT
        bra next
";
    // A byte takes 10 × 16 × 13 × 128 cycles, after a tick of the bit clock and the preamble.
    let machine = run(&board(C4), program, &[], 4100 + 26_624 + 41 * 266_240);
    assert_eq!(machine.system.output(machine.system.console().unwrap()).len(), 40);
    assert!(machine.skipped_instructions() * 100 > machine.instructions() * 99);
}

#[test]
fn the_spi_talks_to_a_board_peer_in_each_mode_at_full_speed() {
    for mode in 0..4 {
        let file = format!(
            "chip = '{C4}'\n[[device]]\nkind = 'spi-peer'\nmode = {mode}\nselect = 'PC0'\nbytes = [0x6F, 0x6B]"
        );
        let program = format!(
            "
start   lda #$50+{mode}*4
        sta SPCR
        bset 0,DDRC
        lda #$A5
        bsr swap
        bsr swap
        bra *
swap    sta SPDR
        brclr 7,SPSR,*
        lda SPDR
        jmp note
"
        );
        let machine = run(&Board::parse(&file, "peer.toml").unwrap(), &program, &[], 5000);
        let heard = machine.system.output(machine.system.serial("peer").unwrap());
        assert_eq!((log(&machine).as_str(), heard), ("ok", &b"\xA5o"[..]), "mode {mode}");
    }
}

#[test]
fn the_sci_echoes_a_terminal_on_its_pins_whose_clock_is_a_little_off() {
    let program = "
start   lda #$30
        sta BAUD
        lda #$0C
        sta SCCR2
echo    brclr 5,SCSR,*
        lda SCDAT
        brclr 7,SCSR,*
        sta SCDAT
        bra echo
";
    let text = b"U\x00\xFFecho";
    let events = text.map(|byte| (8000, Event::Type(byte)));
    for baud in [9400, 9600, 9850] {
        let file = format!(
            "chip = '{C4}'\n[[device]]\nkind = 'uart'\ntx = 'TDO'\nrx = 'RDI'\nbaud = {baud}"
        );
        let machine = run(&Board::parse(&file, "uart.toml").unwrap(), program, &events, 40_000);
        assert_eq!(machine.system.output(machine.system.serial("uart").unwrap()), text, "{baud}");
    }
}

#[test]
fn gotest_prints_through_the_sci_at_9600_baud() {
    let Some(folder) = std::env::var_os("JIT68_FIRMWARE") else {
        return eprintln!("skipped: JIT68_FIRMWARE is not set");
    };
    let file = [ImageFile::new(Path::new(&folder).join("gotest.s19"))];
    on_both_engines(|engine| {
        let mut machine = board(C8).build(&file, Some(0x51)).unwrap().machine;
        let port = machine.system.console().unwrap();
        machine.system.watch_output(port, 0..=255);
        let times = [0; 25].map(|_| {
            assert_eq!(machine.run(engine, 20_000_000), Pause::Host(HostEvent::Output));
            machine.cycles()
        });
        assert_eq!(machine.system.output(port), b"HC05\r".repeat(5));
        // Ten bits of 208 cycles, seen at the end of an instruction of at most six.
        for line in times.chunks(5) {
            assert!(line.windows(2).all(|pair| (pair[1] - pair[0]).abs_diff(2080) < 6), "{line:?}");
        }
        machine
    });
}
