//! Lists the files under `examples/`, so that `jit68 example` has them built in.
//!
//! `programs` is a link to that folder, which puts them in this crate's package too.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

/// The kinds of file that an example is made of.
const EXTENSIONS: [&str; 8] = ["asm", "inc", "toml", "stim", "script", "in", "dict", "cmd"];

fn gather(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            gather(&path, files)?;
        } else if path.extension().is_some_and(|own| EXTENSIONS.iter().any(|&known| own == known)) {
            files.push(path);
        }
    }
    Ok(())
}

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=programs");
    let mut files = Vec::new();
    gather(Path::new("programs"), &mut files)?;
    files.sort();
    let entries = files.iter().map(|path| {
        let name = path.strip_prefix("programs").expect("it was found there");
        let contents = format!(r#"concat!(env!("CARGO_MANIFEST_DIR"), "/programs/", {name:?})"#);
        format!("({name:?}, include_bytes!({contents})),\n")
    });
    let list = Path::new(&env::var_os("OUT_DIR").expect("cargo sets it")).join("examples.rs");
    fs::write(list, format!("[\n{}]\n", entries.collect::<String>()))
}
