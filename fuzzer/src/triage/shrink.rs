//! Making an input shorter while it keeps some property.

use crate::Streams;

/// The longest run of bytes that is tried at every offset, since a frame or a line must go whole.
const FRAME: usize = 12;

/// Cuts bytes out of `input` for as long as `holds` allows, asking it about `tries` times.
pub(crate) fn shrink<E>(
    input: &mut Streams,
    mut tries: usize,
    mut holds: impl FnMut(&Streams) -> Result<bool, E>,
) -> Result<(), E> {
    loop {
        let before = input.size();
        // Its timing goes first: the lingering, and then each cue.
        for part in (0..=input.cues.len()).rev() {
            let mut simpler = input.clone();
            match part == input.cues.len() {
                true => simpler.linger = 0,
                false => _ = simpler.cues.remove(part),
            }
            if simpler != *input && holds(&simpler)? {
                *input = simpler;
            }
        }
        for stream in 0..input.bytes.len() {
            let mut size = input.bytes[stream].len();
            while size > 0 {
                let mut end = input.bytes[stream].len();
                while end >= size {
                    if tries == 0 {
                        return Ok(());
                    }
                    tries -= 1;
                    let mut shorter = input.clone();
                    shorter.splice(stream, end - size..end, &[]);
                    if holds(&shorter)? {
                        *input = shorter;
                        end -= size;
                    } else {
                        // With few tries left, going on to single bytes matters more.
                        let thorough = size <= FRAME && tries > size * input.bytes[stream].len();
                        end -= if thorough { 1 } else { size };
                    }
                }
                size = if size <= FRAME { size - 1 } else { (size / 2).max(FRAME) };
            }
        }
        if input.size() == before {
            return Ok(());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_matters_is_left() {
        let mut input =
            Streams::new(vec![b"a long way before the KEY and after".to_vec(), vec![7; 99]]);
        let holds = |input: &Streams| {
            Ok::<_, ()>(
                input.bytes[0].windows(3).any(|word| word == b"KEY") && input.bytes[1].len() >= 5,
            )
        };
        shrink(&mut input, 1000, holds).unwrap();
        assert_eq!(input, Streams::new(vec![b"KEY".to_vec(), vec![7; 5]]));
    }
}
