//! What a run was fed, as a stimulus file for `jit68 run`.

use jit68_runtime::Cycle;
use jit68_runtime::system::{Action, Pace, System};

/// The bytes on one line.
const LINE: usize = 32;

pub(super) fn text(system: &System, actions: &[(Cycle, Action)]) -> String {
    let (mut text, inputs) = ("version 1\n".to_string(), system.inputs());
    for (cycle, action) in actions {
        let mut line = |action: String| text += &format!("at {cycle} {action}\n");
        match *action {
            Action::Drive { group, mask, value, .. } => {
                let pins =
                    system.pins().filter(|(_, pin)| pin.group() == group && pin.mask() & mask != 0);
                for (name, pin) in pins {
                    line(format!(
                        "drive {name} {}",
                        if value & pin.mask() == 0 { "low" } else { "high" }
                    ));
                }
            }
            Action::Set(key, value) => {
                let (input, _) =
                    inputs.iter().find(|(_, id)| *id == key).expect("it is the system's");
                let name =
                    format!("{}.{}", system.device_names()[usize::from(key.device())], input.name);
                let name = name.replace('\\', "\\\\").replace('"', "\\\"");
                line(format!("{} \"{name}\"", if value == 0 { "release" } else { "press" }));
            }
            Action::Send(port, pace, ref bytes) => {
                let (name, _) = system.serials().nth(port.index()).expect("it is the system's");
                // A byte that waits only for an empty receiver is sent when that is so.
                let verb = if pace == Pace::Waiting { "type" } else { "send" };
                for bytes in bytes.chunks(LINE) {
                    let bytes: String = bytes.iter().map(|byte| format!(" ${byte:02X}")).collect();
                    line(format!("{verb} {name}{bytes}"));
                }
            }
        }
    }
    text
}
