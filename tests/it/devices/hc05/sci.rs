use super::*;
use jit68_runtime::system::Pace;

const TDRE: u8 = 0x80;
const TC: u8 = 0x40;
const RDRF: u8 = 0x20;
const IDLE: u8 = 0x10;
const OR: u8 = 0x08;
const NF: u8 = 0x04;
const FE: u8 = 0x02;

const TE: u8 = 0x08;
const RE: u8 = 0x04;
const RWU: u8 = 0x02;
const SBK: u8 = 0x01;
const M: u8 = 0x10;
const WAKE: u8 = 0x08;

/// The cycles in a bit while BAUD is 0. The RT clock is then the bus clock.
const BIT: Cycle = 16;

impl Bench {
    fn send(&mut self, byte: u8) -> &mut Self {
        self.touch("SCSR").write("SCDAT", byte)
    }

    fn output(&mut self) -> Vec<u8> {
        self.system.take_output(self.system.console().unwrap())
    }

    fn input(&mut self, bytes: &[u8], pace: Pace) -> &mut Self {
        self.system.push_input(self.system.console().unwrap(), bytes, pace, self.now);
        self
    }

    /// TDO in the middle of each of the next bits.
    fn tdo(&mut self, bits: usize) -> String {
        let bit = |_| {
            let high = self.after(BIT / 2).level("TDO");
            self.after(BIT / 2);
            if high { '1' } else { '0' }
        };
        (0..bits).map(bit).collect()
    }

    /// Drives RDI with one level for each `cycles`. Spaces are for the reader.
    fn rdi(&mut self, levels: &str, cycles: Cycle) -> &mut Self {
        for level in levels.chars().filter(|&level| level != ' ') {
            self.drive("RDI", level == '1').after(cycles);
        }
        self
    }

    /// The receiver's flags and data, which this clears.
    fn take(&mut self) -> (u8, u8) {
        (self.read("SCSR") & !(TDRE | TC), self.read("SCDAT"))
    }
}

fn listening(control1: u8) -> Bench {
    let mut bench = Bench::new(C4);
    bench.write("SCCR1", control1).write("SCCR2", RE).after(BIT);
    bench
}

/// The cycles from one byte to the next when they are sent back to back.
fn frame_cycles(baud: u8) -> Cycle {
    let mut bench = Bench::new(C4);
    bench.write("BAUD", baud).write("SCCR2", TDRE | TE);
    let [first, second] = [0; 2].map(|byte| {
        bench.send(byte);
        while !bench.requests("SCI") {
            bench.at(bench.next_event().unwrap());
        }
        bench.time()
    });
    second - first
}

#[test]
fn baud_rates_match_the_datasheets_tables() {
    // Table III at 4.194304 MHz, whose last two figures are rounded.
    for (baud, rate) in [(0x00, 131_072), (0x20, 32_768), (0x10, 43_691), (0x30, 10_082)] {
        assert_eq!((2_097_152.0 * 10.0 / frame_cycles(baud) as f64).round(), f64::from(rate));
    }
    // Table IV at 2.4576 MHz.
    let undivided = [76_800, 38_400, 19_200, 9600, 4800, 2400, 1200, 600];
    let by_four = [19_200, 9600, 4800, 2400, 1200, 600, 300, 150];
    for (baud, rate) in (0x00..).zip(undivided).chain((0x20..).zip(by_four)) {
        assert_eq!(frame_cycles(baud) * rate, 1_228_800 * 10);
    }
    assert_eq!([frame_cycles(0x10), frame_cycles(0x30), frame_cycles(0x37)], [480, 2080, 266_240]);
}

#[test]
fn a_preamble_comes_first_and_then_bytes_lowest_bit_first() {
    let mut bench = Bench::new(C4);
    bench.pull_down("TDO").write("SCCR2", TE).send(0x35).at(BIT);
    assert_eq!((bench.read("SCSR"), bench.tdo(10)), (0, "1111111111".into()));
    assert_eq!((bench.read("SCSR"), bench.tdo(9)), (TDRE, "010101100".into()));
    assert_eq!((bench.after(BIT - 1).read("SCSR"), bench.output()), (TDRE, vec![]));
    assert_eq!((bench.after(1).read("SCSR"), bench.output()), (TDRE | TC, vec![0x35]));
    assert!(bench.level("TDO") && bench.next_event().is_none());
}

#[test]
fn a_byte_is_sent_only_after_a_read_of_scsr() {
    let mut bench = Bench::new(C4);
    assert_eq!(bench.write("SCCR2", TE).write("SCDAT", 1).at(1000).output(), [0; 0]);
    assert_eq!(bench.send(2).at(2000).output(), [2]);
}

#[test]
fn t8_is_the_ninth_bit() {
    for (control, levels) in [(M, "01000000001"), (M | 0x40, "01000000011")] {
        let mut bench = Bench::new(C4);
        bench.write("SCCR1", control).write("SCCR2", TE).send(0x01).at(12 * BIT);
        assert_eq!(bench.tdo(11), levels);
    }
}

#[test]
fn clearing_te_lets_the_byte_finish_and_then_frees_the_pin() {
    let mut bench = Bench::new(C4);
    bench.pull_down("TDO").write("SCCR2", TE).send(0xFF).at(11 * BIT).write("SCCR2", TC);
    assert!(!bench.requests("SCI"));
    assert_eq!((bench.tdo(11), bench.output()), ("01111111110".into(), vec![0xFF]));
    assert!(bench.requests("SCI"));
}

#[test]
fn toggling_te_queues_a_preamble() {
    let mut bench = Bench::new(C4);
    bench.write("SCCR2", TE).send(0).at(11 * BIT).write("SCCR2", 0).write("SCCR2", TE).send(0);
    assert_eq!(bench.tdo(22), "0000000001111111111100");
}

#[test]
fn a_break_is_whole_frames_of_zeros_and_then_a_one() {
    let mut bench = Bench::new(C4);
    bench.write("SCCR2", TE).at(20 * BIT).write("SCCR2", TE | SBK).write("SCCR2", TE).send(0xFF);
    assert_eq!(bench.tdo(14), "10000000000101");
    bench.at(100 * BIT).write("SCCR2", TE | SBK).at(10_000 * BIT);
    assert_eq!(bench.next_event(), None, "a held break costs nothing");
    assert_eq!(bench.at(10_007 * BIT).write("SCCR2", TE).tdo(6), "000011");
    assert_eq!(bench.output(), [0xFF]);
}

#[test]
fn stop_freezes_a_byte_in_flight() {
    let mut bench = Bench::new(C4);
    bench.write("SCCR2", TE).send(0x55).at(13 * BIT).power(Power::Stop);
    assert_eq!((bench.tdo(3), bench.next_event()), ("000".into(), None));
    assert_eq!(bench.power(Power::Run).after(DELAY).tdo(8), "01010101");
    assert_eq!(bench.output(), [0x55]);
}

#[test]
fn rdrf_rises_at_the_stop_bits_last_sample() {
    let mut bench = listening(0);
    bench.write("SCCR2", RDRF | RE).rdi("0 10101100", BIT).drive("RDI", true);
    // 1RT is the first sample after the edge, and the last is at 10RT.
    assert!(!bench.after(9).requests("SCI") && bench.after(1).requests("SCI"));
    assert!(bench.touch("SCDAT").requests("SCI"), "SCSR was not read first");
    assert_eq!((bench.take(), bench.requests("SCI")), ((RDRF, 0x35), false));
}

#[test]
fn r8_is_the_ninth_bit_and_read_only() {
    let mut bench = listening(M);
    assert_eq!(bench.rdi("0 10000000 1 1", BIT).take(), (RDRF, 0x01));
    assert_eq!(bench.write("SCCR1", M).read("SCCR1"), 0x80 | M);
    assert_eq!(bench.rdi("0 01000000 0 1", BIT).take(), (RDRF, 0x02));
    assert_eq!(bench.write("SCCR1", 0xFF).read("SCCR1"), 0x58);
}

#[test]
fn an_overrun_keeps_the_first_byte_and_hides_a_framing_error() {
    let mut bench = listening(0);
    assert_eq!(bench.rdi("0 10000000 1  0 01000000 0 1", BIT).take(), (RDRF | OR, 0x01));
    assert_eq!(bench.take().0, 0);
}

#[test]
fn samples_that_disagree_are_noise_and_the_majority_wins() {
    let low = "0000000000000000";
    for (start, first_bit, expected) in [
        (low, "0000000100000000", (RDRF | NF, 0)),
        (low, "0000000011000000", (RDRF | NF, 1)),
        (low, "1111111000111111", (RDRF, 0)),
        ("0000100000000000", low, (RDRF | NF, 0)),
        ("0001010000000000", low, (RDRF, 0)),
    ] {
        let mut bench = listening(0);
        bench.rdi(start, 1).rdi(first_bit, 1).rdi("0000000 1", BIT);
        assert_eq!(bench.take(), expected, "{start} {first_bit}");
    }
    assert_eq!(listening(0).rdi("00001", 1).after(20 * BIT).take().0, 0, "a false start");
}

#[test]
fn a_framing_error_makes_up_a_start_edge_but_a_break_does_not() {
    let mut bench = listening(0);
    assert_eq!(bench.rdi("0 10000000 0", BIT).take(), (RDRF | FE, 0x01));
    assert_eq!(bench.rdi("0 01000000 1", BIT).take(), (RDRF, 0x02));
    assert_eq!(bench.rdi("0", 100 * BIT).take(), (RDRF | FE, 0x00));
    assert_eq!(bench.rdi("1 0 11000000 1", BIT).take(), (RDRF, 0x03));
}

#[test]
fn idle_is_ten_ones_after_a_byte_and_comes_once() {
    let mut bench = listening(0);
    assert_eq!(bench.write("SCCR2", IDLE | RE).after(50 * BIT).take().0, 0);
    bench.rdi("0 00000000 1", BIT).take();
    assert!(!bench.after(9 * BIT - 1).requests("SCI") && bench.after(1).requests("SCI"));
    assert_eq!([bench.take().0, bench.after(50 * BIT).take().0], [IDLE, 0]);
}

#[test]
fn an_idle_line_wakes_the_receiver_without_setting_idle() {
    let mut bench = listening(0);
    bench.rdi("0 00000000 1", BIT).take();
    assert_eq!(bench.write("SCCR2", RE | RWU).rdi("0 11111111 1", BIT).take().0, 0);
    assert_eq!([bench.read("SCCR2"), bench.after(BIT).read("SCCR2")], [RE | RWU, RE]);
    assert_eq!(bench.write("SCCR2", RE | RWU).read("SCCR2"), RE, "the line is idle");
    assert_eq!(bench.rdi("0 10000000 1", BIT).take(), (RDRF, 0x01));
}

#[test]
fn an_address_mark_wakes_the_receiver() {
    for (control, data, address) in
        [(0, "0 11111110 1", "0 10000001 1"), (M, "0 11111111 0 1", "0 10000001 1 1")]
    {
        let mut bench = listening(WAKE | control);
        bench.write("SCCR2", RE | RWU).rdi(data, BIT).after(50 * BIT);
        assert_eq!((bench.take().0, bench.read("SCCR2")), (0, RE | RWU));
        assert_eq!((bench.rdi(address, BIT).take(), bench.read("SCCR2")), ((RDRF, 0x81), RE));
    }
}

#[test]
fn the_hosts_bytes_take_a_frame_each_and_can_overrun() {
    let mut bench = listening(0);
    bench.write("SCCR2", RDRF | RE).input(b"abcd", Pace::Line);
    let first = bench.time() + 1 + 9 * BIT + 9;
    for (time, byte) in [(first, b'a'), (first + 10 * BIT, b'b')] {
        assert_eq!([bench.at(time - 1).take().0, bench.at(time).read("SCDAT")], [0, byte]);
        bench.take();
    }
    assert_eq!(bench.after(100 * BIT).take(), (RDRF | IDLE | OR, b'c'));
}

#[test]
fn paced_input_waits_for_the_receiver_and_loses_nothing() {
    let mut bench = Bench::new(C4);
    bench.input(b"ab", Pace::Waiting).after(100_000).write("SCCR2", RDRF | RE);
    for byte in *b"ab" {
        assert_eq!(bench.after(100_000).take(), (RDRF | IDLE, byte));
    }
}

#[test]
fn waiting_for_the_transmitter_is_one_step() {
    let mut bench = Bench::new(C4);
    bench.write("BAUD", 0x30).write("SCCR2", TE).send(0).at(11 * 208).send(0);
    assert_eq!(bench.steady_until("SCSR"), 21 * 208);
}

#[test]
fn reset_keeps_the_format_and_the_rate_select_bits() {
    let mut bench = Bench::new(C4);
    bench.write("BAUD", 0xFF).write("SCCR1", 0xFF).write("SCCR2", 0xFF).send(0);
    let registers = ["BAUD", "SCCR1", "SCCR2", "SCSR"];
    assert_eq!(registers.map(|name| bench.read(name)), [0x37, 0x58, 0xFF, 0x00]);
    bench.reset();
    assert_eq!(registers.map(|name| bench.read(name)), [0x07, 0x58, 0x00, 0xC0]);
}
