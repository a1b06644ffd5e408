use super::*;

const SPIE: u8 = 0x80;
const SPE: u8 = 0x40;
const MSTR: u8 = 0x10;
const CPOL: u8 = 0x08;
const CPHA: u8 = 0x04;
const MODES: [u8; 4] = [0, CPHA, CPOL, CPOL | CPHA];

const SPIF: u8 = 0x80;
const WCOL: u8 = 0x40;
const MODF: u8 = 0x10;

impl Bench {
    /// Plays the master for the top `bits` bits of `byte`, and returns those that came back.
    fn clock_in(&mut self, mode: u8, byte: u8, bits: u8) -> u8 {
        let idle = mode & CPOL != 0;
        let sampling_level = idle == (mode & CPHA != 0);
        let answer = (0..bits).fold(0, |answer, bit| {
            self.after(2).drive("SCK", !sampling_level).drive("MOSI", byte << bit & 0x80 != 0);
            let level = self.after(2).level("MISO");
            self.drive("SCK", sampling_level);
            answer << 1 | u8::from(level)
        });
        self.after(2).drive("SCK", idle);
        answer
    }
}

fn slave(mode: u8) -> Bench {
    let mut bench = Bench::new(C4);
    bench.drive("SCK", mode & CPOL != 0).write("SPCR", SPE | mode);
    bench
}

#[test]
fn a_master_takes_eight_periods_of_its_rate() {
    for (rate, divider) in [(0, 2), (1, 4), (2, 16), (3, 32)] {
        let mut bench = Bench::new(C4);
        bench.write("SPCR", SPE | MSTR | rate).write("SPDR", 0);
        assert_eq!((bench.steady_until("SPSR"), bench.next_event()), (8 * divider, None));
        bench.write("SPCR", SPIE | SPE | MSTR | rate).at(8 * divider - 1);
        assert!(!bench.requests("SPI") && bench.after(1).requests("SPI"));
        assert!(bench.touch("SPDR").requests("SPI"), "SPSR was read too early");
        assert!(!bench.touch("SPSR").touch("SPDR").requests("SPI"));
    }
}

#[test]
fn a_master_exchanges_a_byte_in_each_clock_mode() {
    for mode in MODES {
        let mut bench = Bench::new(C4);
        let idle = mode & CPOL != 0;
        bench.write("SPCR", SPE | MSTR | mode | 1).write("SPDR", 0x4B);
        let (mut sent, mut answer) = (0, 0xD2_u8);
        for edge in 1..=16 {
            let leading = edge % 2 == 1;
            let samples = leading == (mode & CPHA == 0);
            assert_eq!(bench.after(1).level("SCK"), idle == leading);
            // MISO is right only around the edge that should sample it.
            let before = bench.drive("MISO", (answer & 0x80 != 0) == samples).level("MOSI");
            assert_eq!(bench.after(1).level("SCK"), idle != leading);
            if samples {
                assert_eq!(bench.level("MOSI"), before);
                (sent, answer) = (sent << 1 | u8::from(before), answer << 1);
            }
        }
        assert_eq!((sent, bench.read("SPSR"), bench.read("SPDR")), (0x4B, SPIF, 0xD2), "{mode}");
    }
}

#[test]
fn a_write_during_a_transfer_collides_and_is_lost() {
    let mut bench = Bench::new(C4);
    bench.write("SPCR", SPIE | SPE | MSTR).write("SPDR", 0x00).at(4).write("SPDR", 0xFF);
    assert_eq!((bench.read("SPSR"), bench.requests("SPI")), (WCOL, false));
    assert_eq!(bench.write("SPDR", 0xFF).read("SPSR"), WCOL, "it collides again");
    assert!(!bench.at(15).level("MOSI"));
    assert_eq!([bench.at(16).read("SPSR"), bench.touch("SPDR").read("SPSR")], [SPIF | WCOL, 0]);
}

#[test]
fn spif_inhibits_writes_until_spsr_is_read() {
    let mut bench = Bench::new(C4);
    bench.write("SPCR", SPE | MSTR).write("SPDR", 0).at(100).write("SPDR", 0);
    assert!(!bench.after(1).level("SCK"));
    assert!(bench.touch("SPSR").write("SPDR", 0).after(1).level("SCK"));
}

#[test]
fn a_low_ss_is_a_masters_mode_fault() {
    let mut bench = Bench::new(D2);
    bench.write("DDRD", 0x3C).write("SPCR", SPIE | SPE | MSTR).drive("SS", false);
    assert_eq!((bench.read("SPCR"), bench.read("DDRD"), bench.requests("SPI")), (SPIE, 0x20, true));
    assert_eq!(bench.drive("SS", true).write("SPCR", SPE | MSTR).read("SPCR"), 0);
    assert_eq!(bench.read("SPSR"), MODF);
    assert_eq!([bench.write("SPCR", SPE | MSTR).read("SPCR"), bench.read("SPSR")], [0x50, 0]);
    assert_eq!(Bench::new(C4).drive("SS", false).write("SPCR", SPE | MSTR).read("SPSR"), MODF);
}

#[test]
fn a_slave_exchanges_a_byte_in_each_clock_mode() {
    for mode in MODES {
        let mut bench = slave(mode);
        bench.write("SPDR", 0x4B).clock_in(mode, 0, 8);
        assert_eq!(bench.read("SPSR"), 0, "it is not selected");
        assert_eq!(bench.drive("SS", false).clock_in(mode, 0x52, 8), 0x4B);
        assert!(bench.drive("SS", true).level("MISO"), "MISO floats");
        // The next byte overruns, and the slave echoes the last.
        assert_eq!(bench.drive("SS", false).clock_in(mode, 0x77, 8), 0x52);
        assert_eq!([bench.read("SPSR"), bench.read("SPDR")], [SPIF, 0x52]);
    }
}

#[test]
fn a_slaves_write_collides_from_ss_or_from_the_first_edge() {
    assert_eq!(slave(0).drive("SS", false).write("SPDR", 0).read("SPSR"), WCOL);
    let mut bench = slave(CPHA);
    assert_eq!(bench.drive("SS", false).write("SPDR", 0).read("SPSR"), 0);
    assert_eq!(bench.drive("SCK", true).write("SPDR", 0).read("SPSR"), WCOL);
}

#[test]
fn a_high_ss_abandons_a_slaves_byte() {
    let mut bench = slave(0);
    bench.drive("SS", false).clock_in(0, 0xFF, 5);
    bench.drive("SS", true).drive("SS", false).clock_in(0, 0x12, 8);
    assert_eq!(bench.read("SPDR"), 0x12);
}

#[test]
fn stop_halts_a_master_but_not_a_slave() {
    let mut bench = Bench::new(C4);
    bench.write("SPCR", SPE | MSTR).write("SPDR", 0).at(5).power(Power::Stop).at(1000);
    assert!(bench.level("SCK"));
    bench.power(Power::Run).after(DELAY + 10);
    assert_eq!([bench.read("SPSR"), bench.after(1).read("SPSR")], [0, SPIF]);

    let mut bench = slave(0);
    assert_eq!(bench.write("SPDR", 7).power(Power::Stop).drive("SS", false).clock_in(0, 9, 8), 7);
    assert_eq!(bench.power(Power::Run).after(DELAY).read("SPDR"), 9);
}

#[test]
fn only_the_d2_has_dwom_and_reset_keeps_the_clock_bits() {
    for (chip, all) in [(C4, 0xDF), (D2, 0xFF)] {
        let mut bench = Bench::new(chip);
        assert_eq!(
            [bench.write("SPCR", 0xFF).read("SPCR"), bench.reset().read("SPCR")],
            [all, 0x0F]
        );
    }
}
