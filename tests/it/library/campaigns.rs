//! Campaigns with a user's own devices and checks.

use std::time::Duration;

use jit68::{Context, Device, Fuzzer, Machine};

use super::builder;
use crate::support::Folder;

/// Gives the fuzzer's bytes to the firmware, and remembers the highest byte that comes back.
#[derive(Clone, Default)]
struct Plant(u8);

impl Device for Plant {
    fn has_serial_port(&self) -> bool {
        true
    }

    fn read(&mut self, _: u16, cx: &mut Context) -> u8 {
        cx.take_input().unwrap_or(0)
    }

    fn write(&mut self, _: u16, value: u8, _: &mut Context) {
        self.0 = self.0.max(value);
    }
}

/// After a `G` it passes a byte on, which should be limited to 100. BLE lets those over 127 through.
fn machine(branch: &str) -> Machine {
    let source = format!(
        "loop lda $8000\n cmpa #'G'\n bne loop\n lda $8000\n cmpa #100\n {branch} out\n lda #100\nout sta $8000\n bra loop"
    );
    builder("mc6809", &source).cloneable_device("plant", 0x8000..=0x8000, Plant(0)).build().unwrap()
}

fn fuzzer(machine: &Machine) -> Fuzzer<'_> {
    let fuzzer = Fuzzer::new(machine).unwrap().seed(1).runs(5000);
    let fuzzer = fuzzer.check("limit", |m| m.device::<Plant>("plant").unwrap().0 <= 100).unwrap();
    fuzzer
        .check_at("even", machine.address("out").unwrap(), |m| m.register("a") != Some(77))
        .unwrap()
}

#[test]
fn each_check_is_one_finding_that_replays() {
    for (branch, names) in [("ble", &["check-even", "check-limit"][..]), ("bls", &["check-even"])] {
        let (folder, machine) = (Folder::new(), machine(branch));
        let mut campaign = fuzzer(&machine).start(folder.path("out")).unwrap();
        while !campaign.wait(Duration::from_secs(1)) {}
        assert_eq!(campaign.finish().unwrap().crashes, names.len());
        let mut findings = campaign.take_findings();
        findings.sort_by_key(|finding| finding.file.clone());
        assert!(findings.iter().map(|it| it.file.file_name().unwrap()).eq(names.iter().copied()));
        assert_eq!(findings[0].input, [b"GM"]);
        for finding in findings {
            assert_eq!(fuzzer(&machine).replay(&finding.file).unwrap(), Some(finding));
        }
        folder.run("replay out/crashes/check-even").exits(2).says("device `plant`, check `limit`");
    }
}
