//! An input's file.
//!
//! One stream at its usual pace is its bytes and nothing else. Any other input is text: a heading,
//! a line of hexadecimal for each stream and, from version 2, lines that give its timing.

use jit68_runtime::error::InputError;

use super::{Cue, MAX_WAIT, Streams};

const MAGIC: &str = "jit68 input ";
const TIMED: &str = "jit68 input 2\n";
/// The most cues in a file.
const MAX_CUES: usize = 4096;

impl Streams {
    /// The bytes of its file.
    pub fn encode(&self) -> Vec<u8> {
        let mut text = match &self.bytes[..] {
            _ if self.is_timed() => TIMED.into(),
            [only] if is_timed(only) => TIMED.into(),
            [only] => return only.clone(),
            _ => format!("{MAGIC}1\n"),
        };
        for (index, stream) in self.bytes.iter().enumerate() {
            text += &format!("{index}:");
            text.extend(stream.iter().map(|byte| format!(" {byte:02X}")));
            text += "\n";
        }
        for Cue { stream, at, gap, is_burst } in &self.cues {
            let pace = if *is_burst { "burst" } else { "paced" };
            text += &format!("{pace} {stream} from {at} after {gap}\n");
        }
        if self.linger != 0 {
            text += &format!("linger {}\n", self.linger);
        }
        text.into_bytes()
    }

    /// Reads a file for `sources` sources. Plain bytes are the first stream.
    pub fn decode(bytes: &[u8], sources: usize) -> Result<Self, InputError> {
        let mut input = Self::empty(sources);
        let text = without_mark(bytes).strip_prefix(MAGIC.as_bytes());
        let Some(text) = text.filter(|_| sources > 1 || is_timed(bytes)) else {
            input.bytes[0] = bytes.to_vec();
            return Ok(input);
        };
        let text = String::from_utf8_lossy(text);
        let mut lines = text.lines().map(str::trim);
        let version = lines.next().unwrap_or_default();
        if !matches!(version, "1" | "2") {
            let version = version.escape_debug();
            return Err(format!(
                "this input is of version {version}, and this jit68 reads versions 1 and 2"
            )
            .into());
        }
        let (timing, lines): (Vec<_>, Vec<_>) = (lines.zip(2..))
            .filter(|(line, _)| !line.is_empty())
            .partition(|(line, _)| version == "2" && line.starts_with(char::is_alphabetic));
        if lines.len() != sources {
            return Err(
                format!("it has {} streams, and the campaign has {sources}", lines.len()).into()
            );
        }
        for (index, (line, number)) in lines.into_iter().enumerate() {
            let byte = |word: &str| u8::from_str_radix(word, 16).ok().filter(|_| word.len() == 2);
            input.bytes[index] = (line.strip_prefix(&format!("{index}:")))
                .and_then(|words| words.split_whitespace().map(byte).collect())
                .ok_or(format!("line {number} is not `{index}:` and bytes in hexadecimal"))?;
        }
        if timing.len() > MAX_CUES {
            return Err(format!("an input has at most {MAX_CUES} lines of timing").into());
        }
        for (line, number) in timing {
            input.read_timing(line).ok_or(format!(
                "line {number} is not `burst|paced STREAM from BYTE after CYCLES` or `linger \
                 CYCLES`, with a byte that is there and at most {MAX_WAIT} cycles"
            ))?;
        }
        input.tidy();
        Ok(input)
    }

    fn read_timing(&mut self, line: &str) -> Option<()> {
        let cycles = |word: &str| word.parse().ok().filter(|&cycles| cycles <= MAX_WAIT);
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["linger", time] => self.linger = cycles(time)?,
            [pace @ ("burst" | "paced"), stream, "from", at, "after", gap] => {
                let (stream, at) = (stream.parse().ok()?, at.parse().ok()?);
                self.stream(stream).get(at)?;
                self.cues.push(Cue { stream, at, gap: cycles(gap)?, is_burst: pace == "burst" });
            }
            _ => return None,
        }
        Some(())
    }
}

/// An editor may have put a byte-order mark before the heading.
fn without_mark(file: &[u8]) -> &[u8] {
    file.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(file)
}

fn is_timed(file: &[u8]) -> bool {
    matches!(
        without_mark(file).strip_prefix(TIMED.trim_end().as_bytes()),
        Some([b'\r' | b'\n', ..])
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_stream_is_stored_as_it_is() {
        let bytes = b"jit68 input 9\n\xFF";
        assert_eq!(Streams::decode(bytes, 1).unwrap().encode(), bytes);
        let look_alike = Streams::new(vec![TIMED.into()]);
        assert_eq!(Streams::decode(&look_alike.encode(), 1), Ok(look_alike));
    }

    #[test]
    fn several_streams_are_text() {
        let input = Streams::new(vec![vec![1, 0xAB], vec![]]);
        let text = "jit68 input 1\n0: 01 AB\n1:\n";
        assert_eq!(input.encode(), text.as_bytes());
        assert_eq!(Streams::decode(text.replace('\n', "\r\n").as_bytes(), 2), Ok(input));
        assert_eq!(Streams::decode(b"ab", 2), Ok(Streams::new(vec![b"ab".to_vec(), vec![]])));
    }

    #[test]
    fn timing_is_version_2() {
        let cues = vec![Cue { stream: 0, at: 1, gap: 500, is_burst: true }];
        let input = Streams { bytes: vec![b"AB".to_vec()], cues, linger: 9 };
        let text = "jit68 input 2\n0: 41 42\nburst 0 from 1 after 500\nlinger 9\n";
        assert_eq!(input.encode(), text.as_bytes());
        let edited = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
        assert_eq!(Streams::decode(edited.as_bytes(), 1), Ok(input));
    }

    #[test]
    fn damaged_text_is_refused() {
        let error = |text: &str| Streams::decode(text.as_bytes(), 2).unwrap_err().to_string();
        assert!(error("jit68 input 3\n0:\n1:\n").contains("version 3"));
        assert!(error("jit68 input 1\n0: 01\n").contains("1 streams"));
        assert!(error("jit68 input 1\n0: 01\n1: A\n").contains("line 3"));
        assert!(error("jit68 input 2\n0: 01\n1:\nburst 0 from 1 after 0\n").contains("line 4"));
        assert!(error("jit68 input 2\n0:\n1:\nlinger 99999999\n").contains("line 4"));
    }
}
