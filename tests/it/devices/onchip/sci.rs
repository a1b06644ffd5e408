use super::Rig;
use jit68_runtime::system::Pace;

fn rig() -> Rig {
    Rig::new("hd6305x1")
}

fn output(rig: &Rig) -> &[u8] {
    rig.system.output(rig.system.console().unwrap())
}

#[test]
fn each_of_the_16_rates_times_a_byte_and_timer_2() {
    // With a 4 MHz crystal a cycle is a microsecond, and the table runs from 1 to 32,768.
    for rate in 0..16 {
        let mut rig = rig();
        rig.write("SCR", 0xA0 | rate).write("SSR", 0x10).wait(5).write("SDR", 0xC5);
        assert_eq!((rig.until_request("SCI"), output(&rig)), (8 << rate, &[0xC5][..]));
        assert!(rig.is_quiet() && rig.level("TX") && rig.level("CK"));
        rig.write("SSR", 0x20).until_request("TIMER2");
        assert_eq!(rig.write("SSR", 0x20).until_request("TIMER2"), 1 << rate);
    }
}

#[test]
fn bits_leave_lowest_first_on_the_fall_and_are_taken_on_the_rise() {
    for control in [0xE2, 0xF0] {
        let (mut rig, external) = (rig(), control == 0xF0);
        rig.write("SCR", control).write("SDR", 0x35);
        for bit in 0..8 {
            assert_eq!(rig.read("SSR") & 0x80, 0);
            rig.wait(2).drive("CK", !external).drive("RX", 0x96 >> bit & 1 != 0);
            assert_eq!((rig.level("CK"), rig.level("TX")), (false, 0x35 >> bit & 1 != 0));
            assert!(rig.wait(2).drive("CK", true).drive("RX", false).level("CK"));
        }
        assert!(!rig.wait(99).level("TX"), "the last bit stays");
        assert_eq!((rig.read("SSR") & 0x80, rig.read("SDR")), (0x80, 0x96));
        assert_eq!(rig.read("SSR") & 0x80, 0, "reading SDR clears the request");
    }
}

#[test]
fn the_hosts_bytes_arrive_with_either_clock() {
    for control in [0x60, 0x61, 0x67, 0x70] {
        let mut rig = rig();
        rig.system.push_input(rig.system.console().unwrap(), b"J\x80", Pace::Waiting, 0);
        rig.write("SCR", control).write("SSR", 0x10).read("SDR");
        let received = [(); 2].map(|()| (rig.until_request("SCI"), rig.read("SDR")).1);
        assert_eq!(&received, b"J\x80", "SCR {control:02X}");
    }
}

#[test]
fn the_firmware_can_clear_the_requests_but_not_raise_them() {
    let mut rig = rig();
    assert_eq!(rig.write("SCR", 0x04).write("SSR", 0xF8).read("SSR"), 0x37);
    assert_eq!((rig.wait(7).read("SSR"), rig.wait(1).read("SSR")), (0x37, 0x77));
    assert_eq!(rig.write("SSR", 0x70).read("SSR"), 0x77);
    assert_eq!(rig.write("SSR", 0x30).read("SSR"), 0x37);
    assert!(rig.is_quiet());
}

#[test]
fn the_pins_are_port_c_until_scr_takes_them() {
    let mut rig = rig();
    assert_eq!(rig.write("DDRC", 0xFF).write("SDR", 0xFF).wait(99).read("PORTC"), 0x00);
    assert_eq!(rig.read("SSR") & 0x80, 0, "there is no clock");
    assert_eq!(rig.write("SCR", 0xE0).read("PORTC"), 0xE0);
}
