use super::Rig;

#[test]
fn a_conversion_takes_30_cycles_and_samples_at_its_start() {
    let mut rig = Rig::new("mc68705r3");
    rig.set("AN2", 1.25).wait(7).write("ACR", 2).wait(1).set("AN2", 2.5);
    assert_eq!(rig.wait(28).read("ACR"), 0x7A);
    assert_eq!((rig.wait(1).read("ACR"), rig.read("ARR")), (0xFA, 0x40));
    assert_eq!(rig.wait(30).read("ARR"), 0x80);
    assert!(rig.is_quiet());
}

#[test]
fn results_lie_between_the_references() {
    let mut rig = Rig::new("mc68705r3");
    rig.set("VRL", 1.0).set("VRH", 3.0).set("AN0", 0.5).set("AN1", 2.5).set("AN3", 4.0);
    let results = [0, 1, 3, 4, 5, 6, 7].map(|input| rig.write("ACR", input).wait(30).read("ARR"));
    assert_eq!(results, [0x00, 0xC0, 0xFF, 0xFF, 0x00, 0x40, 0x80]);
}
