//! Several cores, and several processes on loopback.

use std::io::{BufRead, BufReader, Lines};
use std::net::TcpStream;
use std::process::{Child, ChildStderr};

use super::{FUZZ_6309, names, on_6309, only_crash};
use crate::support::Folder;

/// No search finds this: it takes four bytes that index tables, with one branch for them all.
const NEEDLE: &str = " ldb #1\n ldx #$0180\nnext andb a,x\n leax 256,x\n cmpx #$0580\n beq last\n\
                      \x20bsr getc\n bra next\nlast bitb #1\n beq done\n sta $F800\n rts\n\
                      \x20org $0191\n fcb 1\n org $0292\n fcb 1\n org $0393\n fcb 1\n org $0494\n fcb 1\n\
                      \x20org $F060";

/// A campaign that is killed when dropped.
struct Running(Child, Lines<BufReader<ChildStderr>>);

impl Running {
    fn start(folder: &Folder, out: &str, arguments: &str) -> Self {
        let fuzz = FUZZ_6309.replace("--out out", &format!("--out {out}"));
        let mut child =
            folder.command(&format!("{fuzz} --seconds 600 {arguments}")).spawn().unwrap();
        let lines = BufReader::new(child.stderr.take().unwrap()).lines();
        Self(child, lines)
    }

    /// The next line with `words` in it.
    #[track_caller]
    fn says(&mut self, words: &str) -> String {
        let mut lines = self.1.by_ref().map(Result::unwrap);
        let line = lines.find(|line| line.contains(words) || line.contains("panicked"));
        line.filter(|line| line.contains(words))
            .unwrap_or_else(|| panic!("it never said {words:?}"))
    }

    /// The port that it listens on, which must be on loopback.
    fn port(&mut self) -> String {
        self.says("listening on").strip_prefix("listening on 127.0.0.1:").unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[test]
fn two_cores_share_one_folder() {
    let folder = on_6309(" cmpa #'G'\n bne done\n sta $F800");
    folder.run(&format!("{FUZZ_6309} --cores 2 --runs 1000")).exits(1);
    assert_eq!(only_crash(&folder).1, b"G");
}

#[test]
fn a_worker_keeps_entries_that_take_no_new_edge() {
    let folder = on_6309("");
    std::fs::create_dir(folder.path("seeds")).unwrap();
    let seeds = ["KEYA", "KEYB", "KEYC"];
    seeds.iter().for_each(|seed| _ = folder.write(&format!("seeds/{seed}"), seed));
    let mut host = Running::start(&folder, "host", "--seeds seeds --listen 0");
    let mut worker = Running::start(&folder, "out", &format!("--join {}", host.port()));
    let has = |seed: &&str| {
        let files = names(&folder, "out/corpus").into_iter().filter(|name| !name.starts_with('.'));
        files.into_iter().any(|name| folder.read(&format!("out/corpus/{name}")) == seed.as_bytes())
    };
    worker.says("runs/s");
    // It fails when the worker ends without them.
    while !seeds.iter().all(has) {
        worker.says("runs/s");
    }
}

#[test]
fn a_campaign_outlives_one_of_two_workers_and_hears_from_the_other() {
    let folder = on_6309(NEEDLE);
    folder.write("seed", [0x11, 0x12, 0x13, 0x14]);
    let mut host = Running::start(&folder, "out", "--listen 0");
    let port = host.port();
    let doomed = Running::start(&folder, "doomed", &format!("--join {port}"));
    host.says("1 joined");
    // Neither a caller that says nothing nor a worker that dies upsets the broker.
    drop(TcpStream::connect(format!("127.0.0.1:{port}")).unwrap());
    let mut survivor = Running::start(&folder, "survivor", &format!("--join {port}"));
    survivor.says("fuzzing");
    drop(doomed);

    let _finder = Running::start(&folder, "finder", &format!("--join {port} --seeds seed"));
    host.says("crash:");
    survivor.says("crash:");
    assert_eq!(only_crash(&folder).1, [0x11, 0x12, 0x13, 0x14]);

    // A latecomer is told what it missed.
    Running::start(&folder, "late", &format!("--join {port}")).says("crash:");
    assert_eq!(names(&folder, "late/crashes"), names(&folder, "out/crashes"));
    drop(host);
    survivor.says("has ended");
    assert_eq!(survivor.0.wait().unwrap().code(), Some(1));
}

#[test]
fn campaigns_do_not_join_by_accident() {
    let (folder, other) = (on_6309(" nop"), on_6309(" clra"));
    let mut host = Running::start(&folder, "out", "--listen 0");
    let port = host.port();
    other.run(&format!("{FUZZ_6309} --listen {port}")).exits(2).says("cannot listen on");
    other.run(&format!("{FUZZ_6309} --join {port}")).exits(2).says("other firmware");
    assert!(!other.path("out").exists());
}
