//! Real firmware from the folder that `JIT68_FIRMWARE` names: what to type, and what must come out.

use std::path::{Path, PathBuf};

use jit68_frontend::Family;

use super::{Class, Source, Workload};

#[derive(Clone, Debug)]
pub struct Firmware {
    pub path: PathBuf,
    pub board: &'static str,
    pub dialogue: Script,
}

/// Gives the input and the output of a number of rounds.
pub type Script = fn(u32) -> Dialogue;

/// A run's serial traffic. It ends when `last` has been sent `times` times.
pub struct Dialogue {
    pub input: String,
    pub last: u8,
    pub times: u32,
    on_the_way: &'static str,
    expected: Expected,
}

enum Expected {
    /// All of the output.
    Text(String),
    /// The last words of the output, each with the error that it may have.
    Numbers(Vec<(f64, f64)>),
}

/// The firmware that is present, and the names of the files that are not.
pub fn find() -> (Vec<Workload>, Vec<&'static str>) {
    use Family::*;
    let known: [(_, _, _, _, Script); 6] = [
        ("basic", "basic.hex", M6809, "basic", basic),
        ("forth", "forth.hex", M6809, "forth", forth),
        ("flex", "flex.dsk", M6809, "flex", flex),
        ("mandelbrot-6809", "mandelbrot6809.s19", M6809, "mandelbrot6809", mandelbrot),
        ("mandelbrot-6309", "mandelbrot6309.s19", M6809, "mandelbrot6309", mandelbrot),
        ("mandelbrot-6805", "mandelbrot6805.s19", M6805, "mandelbrot6805", mandelbrot),
    ];
    let (mut found, mut missing) = (Vec::new(), Vec::new());
    for (name, file, family, board, dialogue) in known {
        // A disk is booted by Forth's ROM.
        let image = if file.ends_with(".dsk") { "forth.hex" } else { file };
        match locate(file).and(locate(image)) {
            Some(path) => found.push(Workload {
                name: format!("firmware/{name}"),
                class: Class::Firmware,
                family,
                source: Source::Firmware(Firmware { path, board, dialogue }),
            }),
            None => missing.push(file),
        }
    }
    (found, missing)
}

/// The path of a file in the firmware's folder, if it is there.
pub fn locate(file: &str) -> Option<PathBuf> {
    Some(Path::new(&std::env::var_os("JIT68_FIRMWARE")?).join(file)).filter(|path| path.is_file())
}

/// BASIC's workload with another script, whose rounds are the terms of a series.
pub fn summing_a_series(basic: &Workload) -> Workload {
    let Source::Firmware(firmware) = &basic.source else { panic!("{} is not BASIC", basic.name) };
    let source = Source::Firmware(Firmware { dialogue: series, ..firmware.clone() });
    Workload { source, ..basic.clone() }
}

impl Dialogue {
    /// A script that ends by printing numbers and a tilde.
    fn script(lines: &str, numbers: Vec<(f64, f64)>) -> Self {
        let input = lines.lines().map(|line| format!("{}\r", line.trim())).collect();
        Self { input, last: b'~', times: 1, on_the_way: "", expected: Expected::Numbers(numbers) }
    }

    pub fn accepts(&self, output: &str) -> bool {
        output.contains(self.on_the_way)
            && match &self.expected {
                Expected::Text(text) => output == text,
                Expected::Numbers(numbers) => {
                    let mut words = output.trim_end_matches('~').split_whitespace().rev();
                    numbers.iter().rev().all(|&(value, error)| {
                        let printed = words.next().and_then(|word| word.parse::<f64>().ok());
                        printed.is_some_and(|printed| (printed - value).abs() <= error)
                    })
                }
            }
    }
}

fn primes_below(limit: u32) -> Vec<u32> {
    (2..limit).filter(|n| (2..*n).all(|factor| n % factor != 0)).collect()
}

/// A sieve, with some floating-point and string work for each prime.
fn basic(rounds: u32) -> Dialogue {
    let script = format!(
        "10 DIM F(100):T=0:S=0
         20 FOR R=1 TO {rounds}
         30 FOR I=2 TO 100:F(I)=0:NEXT I
         40 FOR I=2 TO 100:IF F(I)<>0 THEN 70
         50 IF I<=10 THEN FOR J=I*I TO 100 STEP I:F(J)=1:NEXT J
         60 GOSUB 100
         70 NEXT I
         80 NEXT R
         90 PRINT T;S;CHR$(126):END
         100 S=S+SQR(I+R)*(2+SIN(I))/I
         110 A$=STR$(I):T=T+LEN(A$)+ASC(RIGHT$(A$,1)):RETURN
         RUN"
    );
    let (mut characters, mut sum) = (0, 0.0);
    for prime in primes_below(101) {
        let text = format!(" {prime}");
        characters += rounds * (text.len() as u32 + u32::from(b'0') + prime % 10);
        let weight = (2.0 + f64::from(prime).sin()) / f64::from(prime);
        sum += (1..=rounds).map(|round| f64::from(prime + round).sqrt() * weight).sum::<f64>();
    }
    // BASIC's mantissa has 32 bits, and the rounding adds up.
    Dialogue::script(&script, vec![(characters.into(), 0.0), (sum, sum * 1e-5)])
}

/// Floating point alone.
fn series(terms: u32) -> Dialogue {
    let script = format!(
        "10 S=0:FOR I=1 TO {terms}
         20 S=S+SQR(I)*SIN(I)/(I+1)
         30 NEXT
         40 PRINT S;CHR$(126)
         RUN"
    );
    let sum = (1..=terms).map(f64::from).map(|i| i.sqrt() * i.sin() / (i + 1.0)).sum();
    Dialogue::script(&script, vec![(sum, 1e-5)])
}

/// Boots FLEX, compiles and runs a C program, and sums 5,000 terms a round in its BASIC.
fn flex(rounds: u32) -> Dialogue {
    let job = series(rounds * 5000);
    // This BASIC needs the variable.
    let lines = job.input.replace("NEXT", "NEXT I");
    let input = format!("FLEX\r12,21,86\rASN W=0\rCC HELLO.C\rHELLO\rXBASIC\r{lines}");
    Dialogue { input, on_the_way: "hello world", ..job }
}

/// A sieve, with a hash of the primes.
fn forth(rounds: u32) -> Dialogue {
    let script = format!(
        "CREATE MARKS 1000 ALLOT VARIABLE HASH 0 HASH !
         : STRIKE DUP 2* BEGIN DUP 1000 < WHILE
         0 OVER MARKS + C! OVER + REPEAT 2DROP ;
         : NOTE XOR HASH @ 31 * + HASH ! ;
         : SIEVE MARKS 1000 1 FILL 1000 2 DO
         MARKS I + C@ IF I STRIKE DUP I NOTE THEN LOOP DROP ;
         : SIEVES 0 DO I SIEVE LOOP CR HASH @ U. 126 EMIT ;
         {rounds} SIEVES"
    );
    let primes = primes_below(1000);
    let notes = (0..rounds).flat_map(|round| primes.iter().map(move |prime| round ^ prime));
    let hash = notes.fold(0u16, |hash, note| hash.wrapping_mul(31).wrapping_add(note as u16));
    Dialogue::script(&script, vec![(hash.into(), 0.0)])
}

/// The well-known Mandelbrot set in 16-bit integers, scaled by 50.
fn mandelbrot(pictures: u32) -> Dialogue {
    const ONE: i16 = 50;
    let point = |x: i16, y: i16| {
        let (real, imaginary) = (x * 229 / 100, y * 416 / 100);
        let (mut a, mut b) = (real, imaginary);
        let escape = (0..16).find(|_| {
            let square = a.wrapping_mul(a).wrapping_sub(b.wrapping_mul(b));
            (a, b) = (square / ONE + real, 2 * (a * (b / ONE) + a * (b % ONE) / ONE) + imaginary);
            (a / ONE).pow(2) + (b / ONE).pow(2) > 4
        });
        escape.map_or(' ', |turns: usize| char::from(b"0123456789ABCDEF"[turns]))
    };
    let row = |y| (-49..=29).map(|x| point(x, y)).collect::<String>() + "\r\n";
    let picture = (-12..=12).map(row).collect::<String>() + "\r\n";
    Dialogue {
        input: String::new(),
        last: b'\n',
        times: pictures * picture.lines().count() as u32,
        on_the_way: "",
        expected: Expected::Text(picture.repeat(pictures as usize)),
    }
}
