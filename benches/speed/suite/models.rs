//! What each program under `benches/programs` computes, in plain Rust.
//!
//! Each function takes the number of rounds and returns the checksum. [`filter`] and [`branches`]
//! do the guest's work step for step, so they are also timed as native code.

use std::array;

/// The generator and the checksum of `frame.inc`.
pub(super) struct Frame {
    seed: u16,
    pub result: u16,
}

impl Frame {
    pub fn new() -> Self {
        Self { seed: 0xACE1, result: 0 }
    }

    fn random(&mut self) -> u8 {
        self.seed ^= self.seed << 7;
        self.seed ^= self.seed >> 9;
        self.seed ^= self.seed << 8;
        (self.seed >> 8) as u8
    }

    pub fn mix(&mut self, byte: u8) {
        self.result = self.result.rotate_left(1).wrapping_add(byte.into());
    }

    fn repeat(mut self, times: u32, mut body: impl FnMut(&mut Self)) -> u16 {
        (0..times).for_each(|_| body(&mut self));
        self.result
    }
}

/// The numbers that the `draw` macro gives, in turn.
fn draws() -> impl FnMut() -> usize {
    let mut state = 1u32;
    move || {
        state = state.wrapping_mul(1_103_515_245).wrapping_add(12_345) & 0x7FFF_FFFF;
        (state >> 16) as usize
    }
}

pub fn filter(rounds: u32) -> u16 {
    const WEIGHTS: [u8; 16] =
        [3, 11, 29, 61, 107, 163, 214, 247, 247, 214, 163, 107, 61, 29, 11, 3];
    let mut line = [0u8; 16];
    Frame::new().repeat(rounds * 16, |frame| {
        let sample = frame.random();
        line = array::from_fn(|tap| if tap == 0 { sample } else { line[tap - 1] });
        let products = line.iter().zip(WEIGHTS).map(|(&a, b)| u32::from(a) * u32::from(b));
        let [_, high, middle, low] = products.sum::<u32>().to_be_bytes();
        frame.mix((high ^ low).wrapping_add(middle));
    })
}

pub fn branches(rounds: u32) -> u16 {
    Frame::new().repeat(rounds, |frame| {
        let mut list = [0u8; 24];
        for mut at in 0..list.len() {
            let key = frame.random();
            while at > 0 && list[at - 1] > key {
                list[at] = list[at - 1];
                at -= 1;
            }
            list[at] = key;
        }
        let mut crc = 0xFFFF_u16;
        for byte in list {
            crc ^= u16::from(byte) << 8;
            for _ in 0..8 {
                crc = if crc & 0x8000 == 0 { crc << 1 } else { crc << 1 ^ 0x1021 };
            }
        }
        crc.to_be_bytes().into_iter().for_each(|byte| frame.mix(byte));
    })
}

pub fn calls(rounds: u32) -> u16 {
    fn leaves(height: u8) -> Vec<u8> {
        if height < 2 { vec![height] } else { [leaves(height - 1), leaves(height - 2)].concat() }
    }
    let trees = [9, 10, 11, 12].map(leaves);
    let (mut count, mut level) = (0u8, 0u8);
    Frame::new().repeat(rounds, |frame| {
        for leaf in &trees[usize::from(frame.random() & 3)] {
            level = level.midpoint(leaf.wrapping_add(count));
            frame.mix(level);
            count = count.wrapping_add(1);
        }
    })
}

pub fn threaded(rounds: u32) -> u16 {
    Frame::new().repeat(rounds * 4, |frame| {
        let (mut a, mut b) = (frame.random() | 1, frame.random() | 1);
        while b != 0 {
            (a, b) = (b, a % b);
        }
        frame.mix(a);
    })
}

pub fn selfmod(rounds: u32) -> u16 {
    let mut draw = draws();
    let table: [u8; 256] = array::from_fn(|_| draw() as u8);
    Frame::new().repeat(rounds, |frame| {
        let key = frame.random();
        let decoded =
            table.map(|byte| if key & 1 == 0 { byte.wrapping_add(key) } else { byte ^ key });
        decoded.into_iter().filter(|&byte| byte >= b' ').for_each(|byte| frame.mix(byte));
    })
}

/// A program that passes `BYTES` random bytes a round to the checksum unchanged.
pub fn noise<const BYTES: u32>(rounds: u32) -> u16 {
    Frame::new().repeat(rounds * BYTES, |frame| {
        let byte = frame.random();
        frame.mix(byte);
    })
}

pub fn banks(rounds: u32) -> u16 {
    let keys: [u8; 64] = array::from_fn(|entry| (entry * entry * 7 + entry * 29 + 3) as u8);
    let mut block = [0u8; 16];
    Frame::new().repeat(rounds, |frame| {
        for _ in 0..16 {
            let bank = usize::from(frame.random() & 3);
            for (byte, &key) in block.iter_mut().zip(&keys[bank * 16..]) {
                *byte = match bank {
                    0 => byte.wrapping_add(key),
                    1 => *byte ^ key,
                    2 => byte.rotate_left(1).wrapping_add(key),
                    _ => (!*byte).wrapping_sub(key),
                };
            }
        }
        block.iter().rev().for_each(|&byte| frame.mix(byte));
    })
}

pub fn flat<const ROUTINES: usize>(rounds: u32) -> u16 {
    let mut draw = draws();
    let table: [u8; 64] = array::from_fn(|_| draw() as u8);
    let statements: Vec<_> =
        (0..ROUTINES * 6).map(|_| (draw() % 8, draw() % 64, draw() % 64, draw() as u8)).collect();
    let mut frame = Frame::new();
    let mut variables: [u8; 64] = array::from_fn(|_| frame.random());
    variables.reverse();
    frame.repeat(rounds, |frame| {
        variables[0] = frame.random();
        for &(kind, to, from, value) in &statements {
            let (old, from) = (variables[to], variables[from]);
            variables[to] = match kind {
                0 => {
                    let (sum, carry) = from.overflowing_add(old);
                    sum.wrapping_add(value).wrapping_add(carry.into())
                }
                1 => (from ^ value).wrapping_sub(old),
                2 => from >> 1 ^ old,
                3 => (from & value).wrapping_add(old).wrapping_add(1),
                4 if from >= 240 + value % 16 => old.wrapping_add(value),
                5 if from & (value | 0x11) != 0 => from.wrapping_add(old),
                4 | 5 => old,
                6 => table[usize::from(from & 63)].wrapping_add(old),
                _ => from.abs_diff(variables[0]) ^ old,
            };
        }
        variables.iter().rev().for_each(|&byte| frame.mix(byte));
    })
}

pub fn day(overflows: u32) -> u16 {
    let mut second = 0;
    Frame::new().repeat(((u64::from(overflows) * 8590) >> 16) as u32, |frame| {
        second = (second + 1) % 60;
        frame.mix(second);
    })
}

pub fn opcodes(rounds: u32) -> u16 {
    Frame::new().repeat(rounds * 64, |frame| {
        let (operand, a) = (frame.random(), frame.seed as u8);
        frame.mix(match operand & 7 {
            0 => a.wrapping_sub(operand),
            1 | 3 => a,
            2 => a & operand,
            4 => operand,
            5 => a ^ operand,
            6 => a | operand,
            _ => a.wrapping_add(operand),
        });
    })
}

pub fn rewrite<const RUNS: u32>(rounds: u32) -> u16 {
    Frame::new().repeat(rounds, |frame| {
        let operands: [u8; 64] = array::from_fn(|_| frame.random());
        let [mut a, mut b] = frame.seed.to_be_bytes();
        for operand in (0..RUNS).flat_map(|_| operands) {
            match operand & 3 {
                0 => a = a.wrapping_sub(operand),
                1 => a ^= operand,
                2 => a = a.wrapping_add(operand),
                _ => b ^= operand,
            }
        }
        frame.mix(a);
        frame.mix(b);
    })
}

pub fn devices(rounds: u32) -> u16 {
    Frame::new().repeat(rounds, |frame| {
        let last = (0..256).fold(frame.random(), |a, _| {
            let port = a.wrapping_add(1);
            a.wrapping_add(port) ^ port
        });
        frame.mix(last);
    })
}

pub fn moves(rounds: u32) -> u16 {
    let mut frame = Frame::new();
    let mut ring: [u8; 64] = array::from_fn(|_| frame.random());
    frame.repeat(rounds, |frame| {
        ring.rotate_left(usize::from(frame.random() & 3) + 1);
        frame.mix(ring[0]);
    })
}

pub fn pages(rounds: u32) -> u16 {
    let mut tasks = [[0u8; 3]; 48];
    Frame::new().repeat(rounds, |frame| {
        let mut a = frame.random();
        for [first, count, second] in &mut tasks {
            *first = first.wrapping_add(a);
            *second = second.wrapping_add(*first ^ *count);
            *count = count.wrapping_add(1);
            a = *second;
        }
        frame.mix(a);
    })
}

pub fn targets(rounds: u32) -> u16 {
    let mut draw = draws();
    let operands: [usize; 4096] = array::from_fn(|_| draw());
    let mut total = 0u8;
    Frame::new().repeat(rounds, |frame| {
        for _ in 0..64 {
            frame.random();
            let pair = operands[usize::from(frame.seed & 0x7FFF) / 8];
            total = total.wrapping_add(pair as u8) ^ (pair >> 7) as u8;
        }
        frame.mix(total);
    })
}

/// The first task's work, which the second must not disturb.
pub fn tasks(rounds: u32) -> u16 {
    let (mut data, mut last) = ([0_u8; 256], 0_u8);
    Frame::new().repeat(rounds, |frame| {
        for byte in &mut data {
            last = (last.wrapping_add(37) ^ *byte).rotate_left(1);
            *byte = last;
        }
        frame.mix(last);
    })
}
