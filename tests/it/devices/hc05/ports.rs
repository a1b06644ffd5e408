use super::*;

#[test]
fn the_c4s_port_d_reads_zero_where_the_sci_or_spi_has_a_pin() {
    let mut bench = Bench::new(C4);
    assert_eq!(bench.write("PORTD", 0).read("PORTD"), 0xBF);
    assert_eq!(bench.write("SCCR2", 0x0C).read("PORTD"), 0xBC);
    assert_eq!(bench.write("SPCR", 0x40).read("PORTD"), 0x80);
    assert_eq!(bench.reset().drive("PD7", false).drive("MOSI", false).read("PORTD"), 0x37);
}

#[test]
fn the_d2s_port_d_has_four_outputs_and_tcmp() {
    let mut bench = Bench::new(D2);
    assert_eq!(bench.write("PORTD", 0x04).write("DDRD", 0xFF).read("DDRD"), 0x3C);
    assert_eq!((bench.read("PORTD"), bench.level("PD2"), bench.level("PD3")), (0x87, true, false));
    assert_eq!(bench.write("TCR", 0x11).at(100).read("PORTD"), 0xC4);
}

#[test]
fn the_d2s_spi_drives_only_pins_that_are_outputs() {
    let mut bench = Bench::new(D2);
    assert!(bench.write("SPCR", 0x50).level("SCK"));
    assert!(!bench.write("DDRD", 0x10).level("SCK"));
}

#[test]
fn open_drain_outputs_do_not_drive_high() {
    for (port, pin, register, bit) in [("A", "PA2", "MISC", 0x01), ("D", "PD2", "SPCR", 0x20)] {
        let mut bench = Bench::new(D2);
        bench.pull_down(pin).write(&format!("PORT{port}"), 4).write(&format!("DDR{port}"), 4);
        assert!(bench.level(pin) && !bench.write(register, bit).level(pin));
        assert!(bench.reset().write(&format!("DDR{port}"), 4).level(pin));
    }
}

#[test]
fn a_port_b_input_that_goes_low_interrupts() {
    let mut bench = Bench::new(D2);
    bench.write("DDRB", 0x0F).write("MISC", 0x02).drive("PB0", false);
    assert!(!bench.requests("PORTB"), "outputs do not interrupt");
    assert!(bench.drive("PB7", false).drive("PB7", true).touch("PORTB").requests("PORTB"));
    assert_eq!([bench.read("MISC"), bench.read("PORTB"), bench.read("MISC")], [0x82, 0xF0, 0x02]);
    assert!(!bench.write("MISC", 0).drive("PB6", false).requests("PORTB"));
    assert_eq!([bench.read("MISC"), bench.reset().read("MISC")], [0x80, 0]);
}

#[test]
fn options_move_the_port_b_interrupts_bits() {
    let mut bench = Bench::with(D2, &[("port_b_flag_bit", 4), ("port_b_enable_bit", 3)]);
    assert_eq!(bench.write("MISC", 0xFE).drive("PB1", false).read("MISC"), 0x18);
    assert!(bench.requests("PORTB"));
}
